"""Training sets, their moments, the penalties and the solve."""
