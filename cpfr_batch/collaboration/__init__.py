"""Partners, exceptions, corrections and overrides."""
