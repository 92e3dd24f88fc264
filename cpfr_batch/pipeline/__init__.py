"""The four stages of a run, the local runner, and the run store."""
