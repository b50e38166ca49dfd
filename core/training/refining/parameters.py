"""The keys that ask for a filter and for refining."""

from core.parameters import Domain, Parameter, Values

AUTO = "auto"

OBSERVATION_NOISE = Parameter(
    "observation_noise",
    0,
    'The measurements\' noise, in standard deviations, or "auto" to estimate that of each channel. '
    "Above 0, a forecast starts from a filtered history.",
    Domain(0, 1, words=(AUTO,)),
)
REFINE = Parameter(
    "refine",
    0,
    "The most rounds of fitting the readout to the filter's errors, or to those of short free "
    "runs if `observation_noise` is 0.",
    Domain(0, 1000, integer=True),
)
PARAMETERS = (OBSERVATION_NOISE, REFINE)


def asks_for_refining(values: Values) -> bool:
    return any(values[parameter.name] for parameter in PARAMETERS)
