"""Climate statistics of standardized series: power spectra, distributions, and their distances."""

import numpy as np
import scipy  # which loads its slow `signal` on first use

from core.arrays import Floats

WINDOW = 2**13  # the paper's
DYNAMIC_RANGE = 1e-6  # spectra are compared where the true one is within 60 dB of its peak
EDGES = np.linspace(-8, 8, 161)  # of the histograms' bins, in standard deviations


def window_for(steps: int) -> int:
    """The paper's window, or the largest power of two that fits twice at half overlap."""
    return min(WINDOW, 2 ** max(1, (2 * steps // 3).bit_length() - 1))


def power_spectrum(series: Floats, window: int) -> Floats:
    """Welch's estimate for (T, M), averaged over channels, at `rfftfreq(window)` cycles a step."""
    return scipy.signal.welch(np.ascontiguousarray(series.T), nperseg=window)[1].mean(axis=0)


def spectrum_distance(spectrum: Floats, truth: Floats) -> float:
    """The root mean square of their ratio in decibels, without the zero frequency.

    Far below its peak a smooth system's spectrum is only the window's leakage, and is left out.
    """
    spectrum, truth = np.maximum([spectrum[1:], truth[1:]], np.finfo(float).tiny)
    band = truth >= DYNAMIC_RANGE * truth.max()
    decibels = 10 * (np.log10(spectrum[band]) - np.log10(truth[band]))
    return float(np.sqrt(np.mean(decibels**2)))


def distribution(series: Floats) -> Floats:
    """Each channel's share of values in each bin, (M, bins). The end bins take all beyond them."""
    bins, channels = len(EDGES) - 1, series.shape[1]
    places = np.clip((series - EDGES[0]) / (EDGES[1] - EDGES[0]), 0, bins - 1).astype(np.intp)
    counts = np.bincount((places + bins * np.arange(channels)).ravel(), minlength=bins * channels)
    return counts.reshape(channels, bins) / len(series)


def distribution_distance(shares: Floats, truth: Floats) -> float:
    """The Wasserstein-1 distance in standard deviations, averaged over channels."""
    gaps = np.abs(np.cumsum(shares - truth, axis=1))
    return float(gaps.sum(axis=1).mean() * (EDGES[1] - EDGES[0]))
