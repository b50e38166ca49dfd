"""Kalman filters and smoothers, written against a step and knowing nothing else of a model."""
