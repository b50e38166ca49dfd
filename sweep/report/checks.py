"""Tabulate how near each winner is to instability, and whether its climate is right."""

import math

from core.arrays import Floats
from sweep.config.parameters import BETAS, PARAMETERS
from sweep.display.tables import Cell, Column, Table, words
from sweep.display.text import escaped
from sweep.objectives.ranks import Row
from sweep.results.analyses import TRUTH, Analysis, Truth
from sweep.results.folder import Store

_MARGIN_NOTE = (
    "The nearest instability is the closest point that differs only in its βs and had an unstable "
    "run. A decade is a factor of ten in β."
)
_DISTANCE_NOTE = (
    "Distances are from the true climate, over the stable runs counted; in brackets, how far "
    "a second true run lies from it."
)
_EXPONENTS_NOTE = (
    "For each unit of the system's time, ± one standard error, along one stable run. A winner is "
    "left out if it has no such run, or if that overflowed when it was made again."
)
_DISTANCES = {"spectrum": "dB", "distribution": "standard deviations"}
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")


def checks_table(rows: list[Row], leading: list[Row]) -> Table:
    """Give a row to each leader, and to any other point that was compared with the true climate."""
    columns = [Column("family"), Column("nearest instability"), Column("stable runs", ("runs",))]
    columns += [
        Column(name, (f"{name}_distance", f"{name}_distance_floor"), unit)
        for name, unit in _DISTANCES.items()
    ]
    others = [row for row in rows if row["similarity_runs"] is not None and row not in leading]
    cells = [
        [
            words(escaped(row["family"]) + ("" if row in leading else f": {row['label']}")),
            words(_margin(row, rows)),
            Cell("-" if (runs := row["similarity_runs"]) is None else str(runs), (runs,)),
            *(_distance(row, f"{name}_distance") for name in _DISTANCES),
        ]
        for row in leading + others
    ]
    notes = [_MARGIN_NOTE] + [_DISTANCE_NOTE] * any(row["similarity_runs"] for row in rows)
    return Table("climate", "The winners in long runs", columns, cells, notes)


def exponents_table(store: Store, leading: list[Row], analyses: dict[str, Analysis]) -> Table:
    """List the leaders' Lyapunov exponents. There are no rows if none has a stable run."""
    manifest = store.manifest

    def cells(name: str, values: Floats, errors: Floats) -> list[Cell]:
        return [words(escaped(name)), *map(_with_error, values / manifest.dt, errors / manifest.dt)]

    found = [
        cells(row["family"], analysis.exponents, analysis.exponent_errors)
        for row in leading
        if (analysis := analyses.get(row["point"])) and analysis.has_exponents
    ]
    if found and (truth := Truth.load(store.folder, TRUTH)) and truth.exponents.size:
        found.insert(0, cells("true system", truth.exponents, truth.exponent_errors))
    width = max(map(len, found), default=1)
    is_in_own_time = manifest.time_per_step == manifest.dt
    unit = f"1/{escaped(manifest.time_unit)}" if is_in_own_time else "1/time"
    columns = [
        Column(f"λ{n}".translate(_SUBSCRIPTS), (f"exponent_{n}", f"exponent_{n}_error"), unit)
        for n in range(1, width)
    ]
    return Table(
        "exponents",
        "Lyapunov exponents",
        [Column("model"), *columns],
        [row + [Cell("-")] * (width - len(row)) for row in found],
        [_EXPONENTS_NOTE],
    )


def _with_error(value: float, error: float) -> Cell:
    """Write a value and its error, down to the error's first digit or the value's fifth."""
    least = max(error, 1e-4 * abs(value))
    decimals = min(9, max(0, -math.floor(math.log10(least)))) if 0 < least < math.inf else 3
    return Cell(f"{value:z.{decimals}f} ± {error:.{decimals}f}", (float(value), float(error)))


def _distance(row: Row, key: str) -> Cell:
    if row[key] is None:
        return Cell("-")
    distance, floor = row[key], row[f"{key}_floor"]
    return Cell(f"{distance:#.3g} ({floor:#.3g})", (distance, floor))


def _margin(row: Row, rows: list[Row]) -> str:
    """Describe the nearest point that differs only in its βs, and had an unstable run."""
    if not row["climate_runs"]:
        return "-"
    if row["stable"] < row["climate_runs"]:
        return f"this point: {row['stable']} of its {row['climate_runs']} runs are stable"
    fixed = ["family", *(key for key in PARAMETERS if key not in BETAS)]
    alike = [
        other for other in rows if other is not row and all(other[key] == row[key] for key in fixed)
    ]
    if not alike:
        return "no other βs tried"
    unstable = [other for other in alike if other["stable"] < other["climate_runs"]]
    # A point that was dropped before it failed might still have done so.
    untried = [
        other
        for other in alike
        if not other["complete"] and other["stable"] == other["climate_runs"]
    ]
    if not unstable:
        if not any(other["climate_runs"] for other in alike):
            return "not measured"
        return "none seen" + f"; {len(untried)} not tried in full" * bool(untried)
    nearest = min(unstable, key=lambda other: _decades(row, other))
    decades = _decades(row, nearest)
    bound = "≤ " * any(_decades(row, other) < decades - 1e-9 for other in untried)
    distance = f"{bound}{decades:.2g} decade{'s' * (round(decades, 2) != 1)}: "
    failures = nearest["climate_runs"] - nearest["stable"]
    count = (
        f"{nearest['stable']}/{nearest['climate_runs']} stable"
        if nearest["stable_fraction"] is not None
        else f"{failures} unstable run{'s' * (failures > 1)} seen"
    )
    return f"{distance if math.isfinite(decades) else ''}{nearest['label']} ({count})"


def _decades(one: Row, other: Row) -> float:
    """Measure the distance between two points' βs in log10. Zero is infinitely far away."""
    pairs = [(one[key], other[key]) for key in BETAS if one[key] != other[key]]
    return math.hypot(*(math.log10(a) - math.log10(b) if a and b else math.inf for a, b in pairs))
