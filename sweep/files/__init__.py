"""This package reads text, writes files safely, and makes names safe for a path."""
