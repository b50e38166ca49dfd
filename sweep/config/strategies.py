"""What each search strategy needs of the config, the cache, the plan and the report."""

from typing import NamedTuple


class Needs(NamedTuple):
    # It drops points part-way. So it returns to members, and its counts are upper bounds.
    selective: bool
    # It proposes its points one by one, as trials, and so can search a continuous range.
    proposes: bool
    # Its trials are counted over all families, and each tries every β of its family's grids.
    nested: bool = False


NEEDS = {
    "grid": Needs(selective=False, proposes=False),
    "race": Needs(selective=True, proposes=False),
    "optuna": Needs(selective=True, proposes=True),
    "evolution": Needs(selective=True, proposes=True, nested=True),
}
