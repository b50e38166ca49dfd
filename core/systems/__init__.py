"""Dynamical systems, one a file, behind `core.systems.base.System`."""
