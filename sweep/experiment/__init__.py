"""The vocabulary: points, members, seeds and units of work."""
