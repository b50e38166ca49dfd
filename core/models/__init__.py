"""A model put together from its parts, and run on its own output."""
