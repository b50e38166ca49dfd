"""Closed loops: a general one for any model, and compiled ones for the built-in features."""
