"""Tabulate how near each winner is to instability, and whether its climate is right."""

import math

from core.arrays import Floats
from sweep.config.parameters import BETAS, PARAMETERS
from sweep.objectives.ranks import Row
from sweep.report.presentations import presentation_of
from sweep.report.winners import Table
from sweep.results.analyses import TRUTH, Analysis, Truth
from sweep.results.folder import Store
from sweep.results.selection import leaders

_NOTE = (
    "Distances are from the true climate, over the stable runs counted; in brackets, how far "
    "a second true run lies from it."
)


def checks_table(store: Store, rows: list[Row]) -> Table:
    """Give a row to each leader, and to any other point that was compared with the true climate."""
    header = ["family", "nearest instability", "runs", "spectrum, dB", "distribution, s.d."]
    leading = leaders(store, rows)
    others = [row for row in rows if row["similarity_runs"] is not None and row not in leading]
    cells = [
        [
            row["family"] if row in leading else f"{row['family']}: {row['label']}",
            _margin(row, rows),
            "-" if row["similarity_runs"] is None else str(row["similarity_runs"]),
            _distance(row, "spectrum_distance"),
            _distance(row, "distribution_distance"),
        ]
        for row in leading + others
    ]
    return Table(header, cells, [_NOTE] if any(row["similarity_runs"] for row in rows) else [])


def exponents_table(store: Store, rows: list[Row]) -> Table:
    """List the leaders' Lyapunov exponents. There are no rows if none has a stable run."""

    def cells(name: str, values: Floats, errors: Floats) -> list[str]:
        dt = store.manifest.dt
        return [name, *map(_with_error, values / dt, errors / dt)]

    found = [
        cells(row["family"], analysis.exponents, analysis.exponent_errors)
        for row in leaders(store, rows)
        if (analysis := Analysis.load(store.folder, row["point"])) and analysis.exponents.size
    ]
    if found and (truth := Truth.load(store.folder, TRUTH)) and truth.exponents.size:
        found.insert(0, cells("true system", truth.exponents, truth.exponent_errors))
    width = max(map(len, found), default=1)
    return Table(
        ["Lyapunov exponents", *map(str, range(1, width))],
        [row + ["-"] * (width - len(row)) for row in found],
        ["For each unit of the system's time, ± one standard error, along one stable run."],
    )


def _with_error(value: float, error: float) -> str:
    """Write a value and its error, down to the error's first digit."""
    decimals = min(9, max(0, -math.floor(math.log10(error)))) if 0 < error < math.inf else 3
    return f"{value:z.{decimals}f} ± {error:.{decimals}f}"


def all_tables(store: Store, rows: list[Row]) -> list[Table]:
    """Give the objective's own tables, and then each of the checks that has any rows."""
    checks = checks_table(store, rows), exponents_table(store, rows)
    return presentation_of(store).tables(store, rows) + [table for table in checks if table.rows]


def _distance(row: Row, key: str) -> str:
    return "-" if row[key] is None else f"{row[key]:#.3g} ({row[key + '_floor']:#.3g})"


def _margin(row: Row, rows: list[Row]) -> str:
    """Describe the nearest point that differs only in its βs, and had an unstable run."""
    if not row["climate_runs"]:
        return "-"
    if row["stable"] < row["climate_runs"]:
        return "partly unstable itself" if row["stable"] else "unstable itself"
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
