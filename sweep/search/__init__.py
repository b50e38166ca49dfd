"""Strategies. Each decides what to evaluate next, and nothing else."""
