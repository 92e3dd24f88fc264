"""Reading a table from files as people save them. Nothing here knows of retail."""
