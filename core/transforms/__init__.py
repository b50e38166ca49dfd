"""Transforms: from rows to the states that a model works on, and back."""
