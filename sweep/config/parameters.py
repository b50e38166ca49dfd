"""Every parameter of a point, by name."""

from core.parameters import defaults
from core.training.parameters import DESIGN, REGULARIZATION

# Format 1 hashes these by position, defaults included. The list is part of every id: never edit it.
POSITIONAL = (
    *("tikhonov", "jacobian", "noise", "lmnt", "lmnt_steps", "lmnt_samples"),
    *("nodes", "degree", "spectral_radius", "input_scale", "bias_scale", "leak_rate"),
)

_OF_FAMILIES = {parameter.name: parameter for parameter in REGULARIZATION}
RESERVOIR_PARAMETERS = {parameter.name: parameter for parameter in DESIGN}
FAMILY_PARAMETERS = {
    key: _OF_FAMILIES[key] for key in (*POSITIONAL, *_OF_FAMILIES) if key in _OF_FAMILIES
}
PARAMETERS = FAMILY_PARAMETERS | RESERVOIR_PARAMETERS
DEFAULTS = defaults(PARAMETERS.values())
BETAS = tuple(key for key, parameter in PARAMETERS.items() if parameter.beta)
