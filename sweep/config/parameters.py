"""Every parameter of a point, by name."""

from core.models.simple.registry import SIMPLE
from core.parameters import Domain, Parameter, defaults
from core.training.parameters import DESIGN, REGULARIZATION
from core.transforms.adjustments.registry import ADJUSTMENTS

# Format 1 hashes these by position, defaults included. The list is part of every id: never edit it.
POSITIONAL = (
    *("tikhonov", "jacobian", "noise", "lmnt", "lmnt_steps", "lmnt_samples"),
    *("nodes", "degree", "spectral_radius", "input_scale", "bias_scale", "leak_rate"),
)

# These are keys of a family too, but they change the simulated data, and not the model.
SYSTEM_NOISES = (
    Parameter(
        "measurement_noise",
        0,
        "Gaussian noise on a simulated system's training sets and histories, in standard "
        "deviations. Forecasts are scored against the true state.",
        Domain(0, 10),
    ),
    Parameter(
        "dynamics_noise",
        0,
        "Gaussian noise that is added to a simulated system's true state after every `dt`, in "
        "standard deviations.",
        Domain(0, 10),
    ),
)

_OF_FAMILIES = {parameter.name: parameter for parameter in (*REGULARIZATION, *SYSTEM_NOISES)}
RESERVOIR_PARAMETERS = {parameter.name: parameter for parameter in DESIGN}
FAMILY_PARAMETERS = {
    key: _OF_FAMILIES[key] for key in (*POSITIONAL, *_OF_FAMILIES) if key in _OF_FAMILIES
}
PARAMETERS = FAMILY_PARAMETERS | RESERVOIR_PARAMETERS
MODEL_PARAMETERS = {key: one for key, one in PARAMETERS.items() if one not in SYSTEM_NOISES}
DEFAULTS = defaults(PARAMETERS.values())
BETAS = tuple(key for key, parameter in PARAMETERS.items() if parameter.beta)
# The parameters that mean anything to a simple forecast.
SIMPLE_KEYS = (SIMPLE.name, "copy_steps", "bounds", *(kind.parameter.name for kind in ADJUSTMENTS))
