"""Whether one forecast is better than another, or was only lucky on a few horizons."""

import numpy as np
from scipy.special import stdtrit

from core.arrays import Floats

# A few horizons say little about their own scatter, so it is pooled with a generous assumed one.
_ASSUMED_SCATTER = 0.6  # of the logarithm of the ratio of two errors, from horizon to horizon
_ASSUMED_HORIZONS = 2  # that the assumption counts as
_EXACT = 1e-12  # standard deviations: smaller errors are rounding


def surest_factor(errors: Floats, others: Floats, confidence: float) -> float:
    """Give the factor by which `others` exceed `errors` at the least, with this confidence.

    Both have an error for each independent horizon. This is the one-sided bound of a paired t-test
    of their logarithms, so a factor above 1 is a significant lead.
    """
    leads = np.log(np.maximum(others, _EXACT) / np.maximum(errors, _EXACT))
    freedom = len(leads) - 1 + _ASSUMED_HORIZONS
    squares = len(leads) * leads.var() + _ASSUMED_HORIZONS * _ASSUMED_SCATTER**2
    standard_error = np.sqrt(squares / freedom / len(leads))
    return float(np.exp(leads.mean() - stdtrit(freedom, confidence) * standard_error))
