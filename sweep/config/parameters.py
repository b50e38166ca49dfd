"""Every parameter of a point, gathered from the penalties and architectures that declare them."""

from core.models.registry import ARCHITECTURES
from core.parameters import defaults
from core.training.moments import NOISE
from core.training.registry import PENALTIES
from core.training.solve import TIKHONOV

# Format 1 hashes these by position, defaults included. The list is part of every id: never edit it.
POSITIONAL = (
    *("tikhonov", "jacobian", "noise", "lmnt", "lmnt_steps", "lmnt_samples"),
    *("nodes", "degree", "spectral_radius", "input_scale", "bias_scale", "leak_rate"),
)

_OF_FAMILIES = {p.name: p for kind in PENALTIES for p in (TIKHONOV, NOISE, *kind.parameters)}
RESERVOIR_PARAMETERS = {p.name: p for kind in ARCHITECTURES for p in kind.parameters}
FAMILY_PARAMETERS = {
    key: _OF_FAMILIES[key] for key in (*POSITIONAL, *_OF_FAMILIES) if key in _OF_FAMILIES
}
PARAMETERS = FAMILY_PARAMETERS | RESERVOIR_PARAMETERS
DEFAULTS = defaults(PARAMETERS.values())
BETAS = tuple(key for key, parameter in PARAMETERS.items() if parameter.beta)
