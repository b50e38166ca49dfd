"""What holds for every search that `auto` plans."""

STRATEGY = "evolution"
MOST_ROWS = 20_000  # that the search trains on; the committee has them all
HORIZON_SHARE = 0.35  # of the longest trajectory: no longer forecast can be validated
