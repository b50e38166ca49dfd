"""Architectures, their closed loops and their Lyapunov exponents."""
