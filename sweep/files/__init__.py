"""Reading text, writing safely, and names that are safe in a path."""
