"""What `auto` searches where forcing varies in time, as the tables of a sweep's config.

Some models feed their output back, and some read the forcing alone. Free runs decide between them.
"""

import numpy as np

from core.features.polynomial import monomial_count
from core.scoring.overdrive import RUNAWAY
from sweep.automatic.character import Character
from sweep.automatic.families import NO_RESERVOIR, Betas, Table, log_range
from sweep.automatic.filter_families import filter_families
from sweep.automatic.plan_constants import HORIZON_SHARE, MOST_ROWS, STRATEGY
from sweep.automatic.record_families import simple_families

_FURTHEST = 1000  # steps of validation, unless a horizon is given
_FEW_ROWS = 3000  # with fewer, validation says little, and trials are cheap
_TRIALS = 240
_TRIALS_IF_LONG = 160  # where each is dearest, and the committee then trains on still more rows
_OVERDRIVE = 1.5
_MOST_MONOMIALS = 700
_ROWS_A_MONOMIAL = 3
_MOST_INPUTS = 80  # of all delays together
_ROWS_AN_INPUT = 10
_ROUGH = Betas("normal", [-12, -4], [-7, -6, -5, -4, -3, -2, -1])
_EXACT = Betas("qr", [-22, -7], [-14, -10, -7, -5, -3])
_SCALES = (0.02, 1.5)
_GENTLE_SCALES = (0.04, 0.4)  # at which the nodes are nearly linear
_GRID = 8  # values of Tikhonov's β
_REMEMBERED_STEPS = 16  # for LMNT, since a driven system's memory is often long
_NO_FEEDBACK = {"feedback": False}


def plan_driven(data: Character, horizon: int | None, seconds: float | None) -> Table:
    """Plan as `plan_search` does. A response that stays on course is validated over long runs."""
    rows = min(data.rows, MOST_ROWS)
    sync_steps = int(np.clip(data.longest // 20, 5, 100))
    by_blocks = data.rows <= MOST_ROWS  # with more, validation rolls
    sets = 2 if not by_blocks else 5 if rows < _FEW_ROWS else 3
    usual_steps = max(np.clip(40 * data.pace, 10, 400), min(data.pilot.valid_steps, _FURTHEST))
    steps = int(min(horizon or usual_steps, HORIZON_SHARE * data.longest, data.longest // sets))
    families = _families(data, sync_steps)
    if data.may_need_filter:
        families += filter_families(data, [], rows, seconds)
    trials = _TRIALS_IF_LONG if not by_blocks else _TRIALS * (2 if rows < _FEW_ROWS else 1)
    most_nodes = int(np.clip(rows / 7, 150, 600) if rows > 400 else max(rows / 3, 20))
    return {
        "system": {"rolling": True} | ({"blocks": "time"} if by_blocks else {}),
        "reservoir": {
            "nodes": log_range(min(most_nodes / 2, max(most_nodes / 6, 65)), most_nodes),
            "input_window": "all",
            "bias_scale": {"linear": [0.1, 1.5]},
            "bounds": RUNAWAY + 1,
        },
        "ensemble": {
            "reservoirs": 1,
            "training_sets": sets,
            "sync_steps": sync_steps,
            "train_steps": MOST_ROWS,
            "forecasts": int(np.clip(rows / (3 * steps), 8, 16)),
            "forecast_steps": steps,
            "overdrive": _OVERDRIVE,
        },
        "search": {
            "strategy": STRATEGY,
            "trials": trials,
            "every_family": True,
            "committee": 40 if rows < _FEW_ROWS else 20,
            "blend": 0.5,
        },
        "resources": {"executor": "local"},
        "family": families + simple_families(data, steps),
    }


def _families(data: Character, sync_steps: int) -> list[Table]:
    """Put the likeliest to win first, since a short search tries only those."""
    forcing = data.space.forcing
    both = data.space.inputs
    most_inputs = min(_MOST_INPUTS, data.rows // _ROWS_AN_INPUT)

    def delays(values_a_row: int, least: int = 1, share: float = 1.0) -> Table:
        most = max(1, min(int(share * most_inputs / values_a_row), sync_steps))
        return {"delays": log_range(min(least, most), most)}

    least_leak = float(np.clip(0.5 / data.pace, 0.02, 0.5))
    links = {"spectral_radius": {"linear": [0.3, 1.15]}, "leak_rate": log_range(least_leak, 1)}
    alone = _NO_FEEDBACK | {"input_scale": log_range(*_SCALES)}
    scales = {"input_scale": log_range(*_SCALES), "forcing_scale": log_range(*_SCALES)}
    gentle = {"input_scale": log_range(*_GENTLE_SCALES), "spectral_radius": {"linear": [0.2, 0.8]}}
    designs = {
        "cubic": _polynomial(data, 3, both, delays(both, 2)),
        "memory": links | scales | delays(both, 1, 0.1),
        "memory-no-feedback": links | alone | delays(forcing, 1, 0.25),
        "delays": {"spectral_radius": 0} | scales | delays(both, 1, 0.5),
        "gentle-memory": links | gentle | delays(both, 1, 0.05),
        "quadratic": _polynomial(data, 2, both, delays(both, 2)),
        "quadratic-no-feedback": _polynomial(data, 2, forcing, delays(forcing, 8) | _NO_FEEDBACK),
        "delays-no-feedback": {"spectral_radius": 0} | alone | delays(forcing, 2),
    }
    if not data.may_need_filter:  # fitted to rough data, it goes wild between the rows
        designs["quintic"] = _polynomial(data, 5, both, delays(both, 1, 0.5))
    return [
        _with_betas(data, name, design, sync_steps) for name, design in designs.items() if design
    ]


def _polynomial(data: Character, degree: int, values_a_row: int, design: Table) -> Table | None:
    """Plan monomials of as many of the newest rows as there is room for, if of any."""
    most = min(_MOST_MONOMIALS, data.rows // _ROWS_A_MONOMIAL)
    counts = range(1, _MOST_INPUTS)
    fitting = [count for count in counts if monomial_count(count * values_a_row, degree) <= most]
    if not fitting:
        return None
    newest = {"linear": [max(1, fitting[-1] // 3), fitting[-1]]} if len(fitting) > 1 else 1
    # With a small scale, the penalty on the weights leaves mostly monomials of what is fed back.
    scale = {} if "feedback" in design else {"forcing_scale": log_range(0.01, 0.1)}
    return NO_RESERVOIR | design | scale | {"polynomial": degree, "polynomial_delays": newest}


def _with_betas(data: Character, name: str, design: Table, sync_steps: int) -> Table:
    """Without feedback only Tikhonov's β acts, so that gets the grid."""
    betas = _ROUGH if data.may_need_filter else _EXACT
    family = {"name": name, "reservoir": design | {"solver": betas.solver}}
    if "feedback" in design:
        grid = np.linspace(betas.tikhonov[0], betas.tikhonov[1] + 2, _GRID).round()
        return family | {"tikhonov": [float(f"1e{exponent:.0f}") for exponent in grid]}
    return family | {
        "tikhonov": {"log10": betas.tikhonov},
        "lmnt": [0, *(float(f"1e{exponent}") for exponent in betas.lmnt)],
        "lmnt_steps": min(_REMEMBERED_STEPS, sync_steps),
        "lmnt_samples": min(data.longest // 8, 100),
    }
