"""Reading users' files and turning them into checked rows that a run may use."""
