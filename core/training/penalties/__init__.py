"""The penalties that need a matrix, a file for each."""
