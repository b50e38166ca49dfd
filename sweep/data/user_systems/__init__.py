"""A user's own equations: packed for workers, checked for changes, and kept as source code."""
