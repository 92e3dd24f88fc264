"""Life cycles: when series start and end, and whose history the young ones borrow."""
