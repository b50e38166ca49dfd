"""This package turns a file, or an object in memory, into evenly sampled series.

Start at `dataset.read_data`, or at `history.History` for what a forecast starts from. Both take
the same steps: `objects` and `formats` make tables, `times` finds their clock, and `series`
checks them.
"""
