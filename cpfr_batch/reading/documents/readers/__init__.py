"""One file a syntax or a message. Each gives what a document says, before any conversion."""
