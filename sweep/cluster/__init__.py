"""The scheduler, and the only code that imports Ray."""
