"""Find the exceptions that a planner should look at, and gather them into topics."""
