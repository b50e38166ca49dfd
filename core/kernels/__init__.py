"""The compiled loops. Each is tested against the plain NumPy reference in tests/."""
