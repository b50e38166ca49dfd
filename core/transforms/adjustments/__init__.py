"""Adjustments: transforms that take a part out of a series, and put it back into the forecast."""
