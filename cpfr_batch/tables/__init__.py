"""Reading and checking tables, their schemas, and the calendar of periods."""
