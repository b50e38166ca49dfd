"""A module a format: each turns a file, or an object of its library, into tables."""
