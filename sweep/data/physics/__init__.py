"""From a config's or a user's physics to a step that a network can correct."""
