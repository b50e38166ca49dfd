"""Data files in, one evenly sampled series out. Start at `series.read_series`."""
