"""The times of a table: which column holds them, their step, and how they continue."""
