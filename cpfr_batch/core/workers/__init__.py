"""The processes that forecast batches on this machine."""
