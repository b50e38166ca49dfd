"""Solvers: from samples to sums over them, and from those to a readout for each β."""
