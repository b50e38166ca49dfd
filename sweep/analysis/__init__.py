"""A closer look at a few points: their climate against the true one, and an example forecast."""
