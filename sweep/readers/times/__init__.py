"""This package finds which column holds a table's times, their step, and how they continue."""
