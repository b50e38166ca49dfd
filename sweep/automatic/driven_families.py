"""The families of models that `auto` searches where forcing varies in time.

Some feed their output back, and some read the forcing alone. Free runs decide between them.
"""

import numpy as np

from core.features.polynomial import monomial_count
from sweep.automatic.character import Character
from sweep.automatic.families import Table, log_range
from sweep.config.parameters import DEFAULTS

_MOST_MONOMIALS = 700
_ROWS_A_MONOMIAL = 3
_MOST_INPUTS = 80  # of all delays together
_ROWS_AN_INPUT = 10
_NO_RESERVOIR = {"nodes": 0} | {key: DEFAULTS[key] for key in ("input_scale", "bias_scale")}
_NO_FEEDBACK = {"feedback": False}


def driven_families(data: Character, sync_steps: int) -> list[Table]:
    """Put the likeliest to win first, since a short search tries only those."""
    forcing = data.space.forcing
    both = data.space.inputs
    most_inputs = min(_MOST_INPUTS, data.rows // _ROWS_AN_INPUT)

    def delays(values_a_row: int, least: int = 1, share: float = 1.0) -> Table:
        most = max(1, min(int(share * most_inputs / values_a_row), sync_steps // 2))
        return {"delays": log_range(min(least, most), most)}

    links = {
        "spectral_radius": {"linear": [0.3, 1.15]},
        "leak_rate": log_range(float(np.clip(0.5 / data.pace, 0.02, 0.5)), 1),
    }
    scales = {"input_scale": log_range(0.02, 1.5), "forcing_scale": log_range(0.02, 1.5)}
    designs = {
        "cubic": _polynomial(data, 3, both, delays(both, 2)),
        "memory-no-feedback": _NO_FEEDBACK
        | links
        | delays(forcing, 1, 0.25)
        | {"input_scale": scales["input_scale"]},
        "delays": {"spectral_radius": 0} | scales | delays(both, 1, 0.5),
        "memory": links | scales | delays(both, 1, 0.1),
        "quadratic": _polynomial(data, 2, both, delays(both, 2)),
        "quadratic-no-feedback": _polynomial(data, 2, forcing, delays(forcing, 8) | _NO_FEEDBACK),
        "quintic": _polynomial(data, 5, both, delays(both, 1, 0.5)),
        "delays-no-feedback": {"spectral_radius": 0, "input_scale": scales["input_scale"]}
        | _NO_FEEDBACK
        | delays(forcing, 2),
    }
    return [_with_betas(data, name, design) for name, design in designs.items() if design]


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
    return _NO_RESERVOIR | design | scale | {"polynomial": degree, "polynomial_delays": newest}


def _with_betas(data: Character, name: str, design: Table) -> Table:
    """Without feedback only Tikhonov's β acts, so that gets the grid."""
    least, most = (-13, -3) if data.is_noisy else (-22, -5)
    reservoir = design | {"solver": "normal" if data.is_noisy else "qr"}
    if "feedback" in design:
        grid = np.linspace(least, most + 1, 7).round()
        return {
            "name": name,
            "tikhonov": [float(f"1e{n:.0f}") for n in grid],
            "reservoir": reservoir,
        }
    return {
        "name": name,
        "tikhonov": {"log10": [least, most - 2]},
        "lmnt": [0, 1e-8, 1e-6, 1e-4, 1e-3, 1e-2]
        if data.is_noisy
        else [0, 1e-14, 1e-10, 1e-7, 1e-5],
        "lmnt_samples": min(data.longest // 8, 100),
        "reservoir": reservoir,
    }
