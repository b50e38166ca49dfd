"""Objectives: how a point is scored, ranked and concluded.

`sweep.config.objectives` picks a config's objective, by name. Each layer that has work for it
keeps a table of parts under those names, and no other code asks which objective is in use:

- `sweep.data.opening` divides a user's data into training sets and tests.
- `sweep.objectives.registry` scores forecasts, and ranks points by those scores.
- `sweep.driver.conclusions` turns the search's winners into the run's model.
- `sweep.report.presentations` says what the report and MLflow show of them.
"""
