"""A sweep's size, memory and time, before it runs."""
