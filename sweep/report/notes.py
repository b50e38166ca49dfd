"""The notes under the winners' table: what a reader should know before quoting it."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from sweep.config.schema import Family
from sweep.display.text import counted, escaped
from sweep.experiment.points import own_axes
from sweep.results.standings import Contender
from sweep.results.summary import is_capped

_Notes = Callable[[Contender], list[str]]


def valid_time_notes(contenders: Sequence[Contender]) -> list[str]:
    return [
        "Families are ranked by their stable runs, and then by their median valid time. Any that "
        "are partial come last.",
        "The interval of the stable fraction is wide even if every run was stable. It allows for "
        "a kind of reservoir or training set that was never drawn.",
        *_notes(contenders, [_cautions, _unknown_ties, _limits]),
    ]


def error_notes(contenders: Sequence[Contender]) -> list[str]:
    return [
        "The least error in validation comes first, and partial points come last. Stability and "
        "the valid time, which is a median, play no part in that order.",
        "Stable counts the long runs, with the model's bounds off, that stayed like the data: 0/3 "
        "means that none of three did. Such a model can still be the best for a short forecast.",
        *_notes(contenders, [_cautions, _open_ends]),
    ]


def family_of(one: Contender) -> Family:
    return next(family for family in one.store.config.family if family.name == one.row["family"])


def name_of(one: Contender) -> str:
    family = escaped(one.row["family"])
    return f"{family} of {escaped(one.run)}" if one.run else family


def _notes(contenders: Sequence[Contender], kinds: Sequence[_Notes]) -> list[str]:
    """Give the notes on each run, and then those of these kinds on each family, each once."""
    about: dict[str, list[str]] = {}  # the names that each note is about
    for one in {one.run: one for one in contenders}.values():
        for note in (*_status(one), *_precision(one), *_scarce_factors(one)):
            about.setdefault(note, []).append(escaped(one.run))
    for kind in kinds:
        for one in contenders:
            for note in kind(one):
                about.setdefault(note, []).append(name_of(one))
    return [f"{', '.join(names)}: {note}" if names[0] else note for note, names in about.items()]


def _status(one: Contender) -> list[str]:
    manifest = one.store.manifest
    status, progress = manifest.status, manifest.progress
    notes = []
    if status != "finished" and progress < 1:
        notes.append(f"The run is {status}, {progress:.0%} done: these are the leaders so far.")
    elif status != "finished":
        notes.append(f"The run is {status}. Its search is done, but not its checks of the winners.")
    if manifest.out_of_time:
        notes.append(
            f"The search ran out of time at {progress:.0%}; the same command goes on with it."
        )
    return notes


def _precision(one: Contender) -> list[str]:
    mixed = [row for row in one.summary if row["float32_fraction"] is not None]
    if not mixed:
        return []
    runs = [row["forecasts"] + row["climate_runs"] for row in mixed]
    share = np.average([row["float32_fraction"] for row in mixed], weights=runs)
    confirmed = " Confirmation is in float64." if one.store.config.search.confirms else ""
    return [f"The precision is mixed: {share:.0%} of the runs were in float32.{confirmed}"]


def _scarce_factors(one: Contender) -> list[str]:
    """Say which of reservoirs, training sets and forecasts are too few for good intervals."""
    ensemble = one.store.config.ensemble
    notes = []
    counts = ensemble.reservoirs, ensemble.training_sets, ensemble.forecasts
    factors = dict(zip(("reservoir", "training set", "forecast"), counts, strict=True))
    fixed = [name for name, count in factors.items() if count == 1]
    if 0 < len(fixed) < len(factors):
        notes.append(f"Intervals leave out the choice of {' and '.join(fixed)}: there is only one.")
    if few := [f"{count} {name}s" for name, count in factors.items() if count in (2, 3)]:
        notes.append(f"With only {' and '.join(few)}, intervals are wide; five narrow them a lot.")
    return notes


def _cautions(one: Contender) -> list[str]:
    """Warn of a winner on the edge of its range, and of points that are tied with it."""
    winner = one.row
    if not winner["best"]:
        return []
    axes = own_axes(one.store.config, family_of(one))
    notes = []
    if edges := [key for key, axis in axes.items() if axis.is_edge(winner[key])]:
        notes.append(
            f"the winner is on the edge of its range in {' and '.join(edges)}; "
            "a wider range may hold a better one."
        )
    if tied := _count_ties(one, True):
        notes.append(
            f"the data cannot tell {counted(tied, 'other point')} from the winner "
            "(`tied` in the summary)."
        )
    return notes


def _unknown_ties(one: Contender) -> list[str]:
    unknown = _count_ties(one, None)
    if not (unknown and one.row["best"] and one.store.manifest.status == "finished"):
        return []
    return [
        f"too little was measured of {counted(unknown, 'other point')} "
        "to say whether there is a tie (`tied` is null)."
    ]


def _count_ties(one: Contender, answer: bool | None) -> int:
    return sum(row["tied"] is answer for row in one.family_rows)


def _open_ends(one: Contender) -> list[str]:
    """Say briefly why a valid time is only a bound, where it chooses nothing."""
    row = one.row
    is_hidden = row["capped_fraction"] and row["valid_time_low"] is None
    if not (is_capped(row) or is_hidden or row["valid_time_high"] == math.inf):
        return []
    steps = one.store.config.ensemble.forecast_steps
    return [f"forecasts end after {steps} steps, so the valid time has no known upper end."]


def _limits(one: Contender) -> list[str]:
    """Say why a valid time is only a bound, or has no interval or no upper end."""
    row = one.row
    ensemble = one.store.config.ensemble
    if not row["forecasts"]:
        return []
    notes = []
    prefixes = ["", "confirmed_"] if row["confirmed_forecasts"] else [""]
    capped = max(row[f"{prefix}capped_fraction"] for prefix in prefixes)
    lacks_interval = any(row[f"{prefix}valid_time_low"] is None for prefix in prefixes)
    bound = any(is_capped(row, prefix) for prefix in prefixes)
    lacks_upper_end = any(row[f"{prefix}valid_time_high"] == math.inf for prefix in prefixes)
    is_one_forecast = ensemble.members * ensemble.forecasts == 1
    hidden = lacks_interval and capped > 0 and not is_one_forecast
    if capped and (bound or lacks_upper_end or hidden):
        effect = "the valid time is a lower bound" if bound else "the cap hides how long they last"
        notes.append(
            f"{100 * capped:.3g}% of the forecasts were still valid after "
            f"{ensemble.forecast_steps} steps, so {effect}. Raise ensemble.forecast_steps."
        )
    elif lacks_upper_end:
        notes.append(
            f"the interval reaches past the {ensemble.forecast_steps} steps of a forecast, so it "
            "has no upper end. More reservoirs and training sets would narrow it."
        )
    if row["capped_error"] is not None:
        notes[-1] += (
            f" Until then, equally stable points are ranked by error ({row['capped_error']:.3g} "
            "here, `capped_error` in the summary)."
        )
    if lacks_interval:
        notes.append(
            "there is no interval, since "
            + (
                "the cap hides the spread between so few reservoirs, training sets or tests."
                if hidden
                else "it takes at least two reservoirs, training sets or tests to show a spread."
            )
        )
    return notes
