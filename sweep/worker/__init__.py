"""What a worker does: it evaluates units of work, and caches their matrices."""
