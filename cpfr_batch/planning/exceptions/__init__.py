"""Finding what a person should look at."""
