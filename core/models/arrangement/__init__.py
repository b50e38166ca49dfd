"""Arrangements: which sites and which past rows a model's feature blocks read."""
