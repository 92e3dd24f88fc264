"""The steps of a run, which pass everything to each other through its work folder."""
