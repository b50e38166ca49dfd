"""Whether test rows are a copy of training rows, be it a rounded one."""

from collections.abc import Sequence

import numpy as np

from core.arrays import Floats

_SHARED_ROWS = 30  # in a row, by which two series are seen to overlap at the start of one
_INNER_ROWS, _INNER_PROBES = 200, 8  # elsewhere, where a chance likeness has more places to be
_CANDIDATES = 2000  # that are compared at once


def shared(train: Sequence[Floats], test: Sequence[Floats]) -> tuple[int, int] | None:
    """A training and a test trajectory that have rows in common, if there are any."""
    if found := _begins_in(test, train):
        return found[::-1]
    return _begins_in(train, test)


def _begins_in(probed: Sequence[Floats], others: Sequence[Floats]) -> tuple[int, int] | None:
    rows, ends = np.concatenate(others), np.cumsum([len(other) for other in others])
    channel = int(np.argmax([len(np.unique(column)) for column in rows[:1000, :50].T]))
    order = np.argsort(rows[:, channel], kind="stable")
    ranked = rows[order, channel]
    precisions = [_Precision(other) for other in others]
    kinds = {precision.key: precision for precision in precisions}.values()
    for number, series in enumerate(probed):
        own = _Precision(series)
        inner = np.linspace(0, len(series) - _INNER_ROWS, _INNER_PROBES + 1).astype(int)[1:]
        probes = [series[:_SHARED_ROWS], *(series[at : at + _INNER_ROWS] for at in inner if at > 0)]
        for probe in probes:
            if len(np.unique(probe, axis=0)) <= min(len(probe), 2 * _SHARED_ROWS) / 2:
                continue  # so plain a stretch can be in both by chance
            for theirs in kinds:
                # Values that were rounded alike are equal if they are copies.
                slack = (own.error(probe) + theirs.error(probe)) * (own.key != theirs.key)
                if (slack.max(axis=0) > 0.05 * np.ptp(probe, axis=0)).all():
                    slack = 0 * slack
                centre, reach = probe[0, channel], slack[0, channel]
                low = np.searchsorted(ranked, centre - reach)
                starts = order[low : np.searchsorted(ranked, centre + reach, "right")]
                for start in _matches(rows, starts[starts + len(probe) <= len(rows)], probe, slack):
                    other = int(np.searchsorted(ends, start, "right"))
                    if start + len(probe) <= ends[other] and precisions[other].key == theirs.key:
                        return number, other
    return None


def _matches(rows: Floats, starts: np.ndarray, probe: Floats, slack: Floats) -> list[int]:
    found = []
    for first in range(0, len(starts), _CANDIDATES):
        left = starts[first : first + _CANDIDATES]
        for step in range(len(probe)):
            left = left[(np.abs(rows[left + step] - probe[step]) <= slack[step]).all(axis=1)]
            if not len(left):
                break
        found += left.tolist()
    return found


class _Precision:
    """How a series was rounded: to decimals, to significant digits, or to single precision."""

    def __init__(self, series: Floats) -> None:
        sample = series[:: max(1, len(series) // 100), :50].ravel()
        with np.errstate(all="ignore"):
            self.is_single = bool((sample.astype(np.float32) == sample).all())
            self.decimals = _fewest(sample, 1.0)
            self.digits = _fewest(sample, _magnitude(sample))
        if self.decimals is not None and self.digits is not None:  # the coarser explains the other
            by_digits = np.median(_magnitude(sample)) * 10.0**-self.digits
            if by_digits <= 10.0**-self.decimals:
                self.digits = None
            else:
                self.decimals = None
        self.key = self.decimals, self.digits, self.is_single

    def error(self, values: Floats) -> Floats:
        """The most that rounding or cutting off can have moved values like these."""
        error = np.abs(values) * (2.0**-24 if self.is_single else 1e-12)
        if self.decimals is not None:
            error = error + 10.0**-self.decimals
        if self.digits is not None:
            error = error + _magnitude(values) * 10.0**-self.digits
        return error


def _magnitude(values: Floats) -> Floats:
    return 10.0 ** np.floor(np.log10(np.maximum(np.abs(values), 1e-300)))


def _fewest(values: Floats, unit: Floats | float) -> int | None:
    """The decimals, in units of `unit`, that the values have."""
    for places in range(12):
        scaled = values / unit * 10.0**places
        if 1 <= np.abs(scaled).max() < 1e12 and (np.abs(scaled - np.round(scaled)) < 1e-3).all():
            return places
    return None
