"""Writing a run's numbers as the files and documents that trading partners take."""
