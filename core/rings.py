"""Judging from data whether the two ends of a line of sites meet."""

import math

import numpy as np

from core.arrays import Floats

_MOST_SAMPLES = 20_000
_REACH = np.arange(-2, 3)  # a site's neighbours, with the site itself
_LEAST_CONTRAST = 1.3  # in squared error, between true neighbours and false ones
_SEAM_LIKENESS = 0.25  # of the way from true neighbours to false ones, in its logarithm


def is_ring(field: Floats) -> bool:
    """Say whether a local rule that holds inside (time, sites, ...) also holds across the ends.

    The rule is a regression on the neighbours, of a site's step or of its value, whichever tells
    true neighbours better from those of another time.
    """
    rows, sites = field.shape[:2]
    if sites < 2 * len(_REACH) - 2 or rows < 10:
        return False
    lines = field.reshape(rows, sites, -1).transpose(0, 2, 1)
    lines = (lines - lines.mean()) / (lines.std() or 1.0)
    steps = np.diff(lines, axis=0).reshape(-1, sites)
    lines = lines[:-1].reshape(-1, sites)
    every = 1 + lines.size // _MOST_SAMPLES
    inside = np.arange(2, sites - 2)
    ends = np.array([0, sites - 1])
    inner_neighbours = lines[::every, inside[:, None] + _REACH]
    end_neighbours = lines[:, (ends[:, None] + _REACH) % sites]
    is_wrapped = (ends[:, None] + _REACH) // sites != 0
    of_another_time = np.roll(end_neighbours, len(end_neighbours) // 2, axis=0)
    false_neighbours = np.where(is_wrapped, of_another_time, end_neighbours)

    def compare(targets: Floats, used: np.ndarray) -> tuple[float, float]:
        """Give how much worse the rule does with false neighbours, and across the ends."""
        inner_terms = _quadratic(inner_neighbours[..., used])
        inner_targets = targets[::every, inside].ravel()
        rule = np.linalg.lstsq(inner_terms, inner_targets)[0]

        def log_error(terms: Floats, wanted: Floats) -> float:
            return math.log(np.mean((terms @ rule - wanted) ** 2) + 1e-30)

        usual = log_error(inner_terms, inner_targets)
        across = log_error(_quadratic(end_neighbours[..., used]), targets[:, ends].ravel())
        wrong = log_error(_quadratic(false_neighbours[..., used]), targets[:, ends].ravel())
        return wrong - usual, across - usual

    contrast, excess = max(compare(steps, np.full(len(_REACH), True)), compare(lines, _REACH != 0))
    return contrast > math.log(_LEAST_CONTRAST) and excess < _SEAM_LIKENESS * contrast


def _quadratic(values: Floats) -> Floats:
    """Give all monomials of the last axis up to the second degree, a row for each case."""
    flat = values.reshape(-1, values.shape[-1])
    flat = np.column_stack([np.ones(len(flat)), flat])
    left, right = np.triu_indices(flat.shape[1])
    return flat[:, left] * flat[:, right]
