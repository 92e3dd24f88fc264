"""One reader for each syntax or kind of message. Each yields what a document says, unconverted."""
