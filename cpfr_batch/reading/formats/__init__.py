"""Reading a table from files as people save them."""
