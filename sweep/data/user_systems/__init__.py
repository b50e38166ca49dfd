"""A user's own equations: packed for workers, probed for changes, and kept as source code."""
