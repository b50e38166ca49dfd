"""Finding the seasons of a series: the periods at whose harmonics its spectrum has sharp peaks.

A season keeps its phase, so its peaks are narrow. A cycle that drifts, as a chaotic one does, has
a broad peak, which hardly stands out from the frequencies around it.
"""

from collections.abc import Sequence

import numpy as np
from scipy import fft, ndimage

from core.arrays import Floats

# Calendars and clocks make these likelier than other periods, also in data that has no dates.
USUAL_PERIODS = (4, 5, 7, 12, 24, 48, 52, 52.179, 96, 144, 168, 288, 336, 365, 365.25, 672, 1440)
_LEAST_CYCLES = 3  # for a period that no date suggests
_LEAST_SUGGESTED_CYCLES = 2
_MOST_ROWS = 20_000
_MOST_HARMONICS = 200
_OVERSAMPLING = 16  # of the spectrum
_BACKGROUND = 31  # neighbouring frequencies, whose median is the background
_LIKENESSES = (0.0, 0.4, 0.7, 0.9, 1.0)
_ORDINARY = 0.85  # the share of the frequencies that no season has
_PEAKS = 4  # of the spectrum, whose periods are tried although they are not whole numbers
_STRENGTH = 12.0  # the usual height of a season's peak, in backgrounds
_MOST_HEIGHT = 12.0  # a higher peak is no more certain, since the background is only an estimate
# The evidence that a period needs, as the logarithm of a ratio of likelihoods:
_FOR_SUGGESTED = -1.0
_FOR_USUAL = 1.5
_FOR_WHOLE = 9.0
_FOR_OTHER = 13.0
_FOR_SECOND = 4.0  # more, beside another season
_SHORTEST_PART = 4  # rows
# Shares of a season's power, which a part of it must have:
_MOST_POWER = 0.7
_SOME_POWER = 0.15
_BY_CHANCE = 2.0  # times the share of the harmonics that are the part's
_LEAST_NESTED = 5  # short seasons in a long one, as there are days in a week


def find_seasons(series: Floats, suggested: Sequence[float] = ()) -> tuple[float, ...]:
    """Give at most two periods of `series`, (rows, channels), in rows and the shortest first."""
    series = series[-_MOST_ROWS:]
    spectrum = _Spectrum(series[:, np.ptp(series, axis=0) > 0])
    needed = _needed_evidence(spectrum, suggested)
    first = _likeliest(spectrum, needed)
    if first is None:
        return ()
    first = _likeliest(spectrum, _nested_in(first, spectrum, needed)) or first
    first = _without_repeats(first, spectrum, needed)
    more_needed = {period: least + _FOR_SECOND for period, least in needed.items()}
    if (second := _likeliest(spectrum, more_needed, known=first)) is None:
        return (first,)
    return tuple(sorted({first, _without_repeats(second, spectrum, needed, known=first)}))


class _Spectrum:
    """The power of each channel at each frequency, and its height above the background."""

    def __init__(self, series: Floats) -> None:
        self.rows = rows = len(series)
        times = np.linspace(-1, 1, rows)
        centred = series - series.mean(axis=0)
        centred -= np.outer(times, times @ centred / (times @ times))
        levelled = centred[1:] - _likeness(centred) * centred[:-1]
        taper = np.sin(np.pi / 2 * np.minimum((1 - np.abs(times[1:] - 1 / rows)) / 0.2, 1)) ** 2
        self._size = _OVERSAMPLING * rows
        tapered = taper[:, None] * (levelled - levelled.mean(axis=0))
        self.power = np.abs(fft.rfft(tapered, self._size, axis=0)) ** 2
        coarse = self.power[::_OVERSAMPLING]
        medians = ndimage.median_filter(coarse, (_BACKGROUND, 1), mode="mirror")
        # Where the spectrum falls steeply, only a window that is centred is a fair background.
        for low in range(_LEAST_CYCLES, min(_BACKGROUND // 2, len(coarse) // 2)):
            medians[low] = np.maximum(medians[low], np.median(coarse[1 : 2 * low], axis=0))
        background = medians.repeat(_OVERSAMPLING, axis=0)[: len(self.power)] / np.log(2)
        self.heights = self.power / (background + 1e-12 * self.power.mean(axis=0) + 1e-300)

    def places(self, frequencies: Floats) -> np.ndarray:
        return np.rint(frequencies * self._size).astype(int)

    def peak_periods(self) -> Floats:
        """Give the periods of the strongest peaks that stand out."""
        power = (self.power * (self.heights > _STRENGTH)).sum(axis=1)
        is_peak = (power[1:-1] > power[:-2]) & (power[1:-1] >= power[2:])
        peaks = 1 + np.flatnonzero(is_peak)
        return self._size / peaks[np.argsort(-power[peaks])[:_PEAKS]]

    def evidence(self, period: float, known: float | None = None) -> float:
        """Weigh a season of this period against none, apart from a `known` one's harmonics."""
        frequencies = _harmonics(period)
        # The chance that each harmonic is there, for a smooth pattern and for a jagged one.
        numbers = np.arange(1, len(frequencies) + 1)
        chances = np.column_stack([0.95 / numbers**1.3, np.maximum(0.95 / numbers**0.7, 0.15)])
        if known is not None:
            distances = np.abs(frequencies * known - np.rint(frequencies * known)) / known
            is_new = (distances > 3 / self.rows) | (frequencies * known < 0.5)
            if not is_new[0]:
                return -np.inf
            frequencies = frequencies[is_new]
            chances = chances[is_new]
        heights = self.heights[self.places(frequencies)]
        heights = _MOST_HEIGHT * np.log1p(heights / _MOST_HEIGHT)
        ratios = np.exp(heights * _STRENGTH / (1 + _STRENGTH)) / (1 + _STRENGTH)
        each = np.log1p(chances[..., None] * (ratios[:, None] - 1)).sum(axis=0).ravel()
        return float(np.logaddexp.reduce(each) - np.log(max(len(each), 1)))


def _likeness(centred: Floats) -> Floats:
    """Give the share of each row whose removal from the next levels a channel's spectrum best.

    The highest values of the spectrum are left out, since they may be a season's.
    """
    sizes = []
    for share in _LIKENESSES:
        power = np.abs(fft.rfft(centred[1:] - share * centred[:-1], axis=0)[1:]) ** 2
        sizes.append(np.sort(power, axis=0)[: int(_ORDINARY * len(power)) + 1].sum(axis=0))
    return np.take(_LIKENESSES, np.argmin(sizes, axis=0))


def _harmonics(period: float) -> Floats:
    return np.arange(1, min(int(period / 2), _MOST_HARMONICS) + 1) / period


def _needed_evidence(spectrum: _Spectrum, suggested: Sequence[float]) -> dict[float, float]:
    """List the periods that are worth trying, each with the evidence that it needs."""
    peaks = np.outer(spectrum.peak_periods(), np.arange(1, 8)).ravel()
    needed = dict.fromkeys(np.round(peaks, 3).tolist(), _FOR_OTHER)
    whole = [*range(2, 401), *np.floor(peaks).tolist(), *np.ceil(peaks).tolist()]
    needed |= dict.fromkeys(whole, _FOR_WHOLE) | dict.fromkeys(USUAL_PERIODS, _FOR_USUAL)
    needed = {p: each for p, each in needed.items() if 2 <= p <= spectrum.rows / _LEAST_CYCLES}
    fitting = [p for p in suggested if 2 <= p <= spectrum.rows / _LEAST_SUGGESTED_CYCLES]
    return needed | dict.fromkeys(fitting, _FOR_SUGGESTED)


def _likeliest(
    spectrum: _Spectrum, needed: dict[float, float], known: float | None = None
) -> float | None:
    margins = {period: spectrum.evidence(period, known) - least for period, least in needed.items()}
    best = max(margins, key=margins.__getitem__, default=None)
    return float(best) if best is not None and margins[best] > 0 else None


def _nested_in(
    period: float, spectrum: _Spectrum, needed: dict[float, float]
) -> dict[float, float]:
    """List the much shorter seasons that have some of this one's power, as a day of a week's."""
    return {
        part: needed[part]
        for part, share in _parts(period, spectrum, needed).items()
        if period / part >= _LEAST_NESTED and share > max(_SOME_POWER, _BY_CHANCE * part / period)
    }


def _without_repeats(
    period: float, spectrum: _Spectrum, needed: dict[float, float], known: float | None = None
) -> float:
    """Prefer a likelier period that goes a few times into this one, and has most of its power.

    A season that changes has some power between its harmonics, and so seems to be longer.
    """
    parts = {
        part: needed[part]
        for part, share in _parts(period, spectrum, needed).items()
        if period / part < _LEAST_NESTED and share > _MOST_POWER and needed[part] < needed[period]
    }
    return _likeliest(spectrum, parts, known) or period


def _parts(period: float, spectrum: _Spectrum, needed: dict[float, float]) -> dict[float, float]:
    """Give each period that divides this one, with its share of this one's power."""
    power = spectrum.power[spectrum.places(_harmonics(period))].sum(axis=1)
    return {
        period / count: power[count - 1 :: count].sum() / power.sum()
        for count in range(2, len(power) + 1)
        if period / count in needed and period / count >= _SHORTEST_PART
    }
