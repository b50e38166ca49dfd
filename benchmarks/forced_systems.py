"""Driven systems for `benchmarks.forced`. Each gives rows of its forcing and then its channels."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import signal

from core.arrays import Floats


class Problem(NamedTuple):
    train: Floats
    tests: dict[str, Floats]
    forcing: int = 1  # the first columns
    unit: float | None = None  # of the error; by default, each channel's standard deviation


def narma(rows: int, rng: np.random.Generator) -> Floats:
    """NARMA-10 (Atiya and Parlos 2000). A draw that diverges, as a few do, is made again."""
    u, y = rng.uniform(0, 0.5, rows + 200), np.zeros(rows + 200)
    for t in range(9, len(u) - 1):
        y[t + 1] = y[t] * (0.3 + 0.05 * y[t - 9 : t + 1].sum()) + 1.5 * u[t - 9] * u[t] + 0.1
        if y[t + 1] > 2:
            return narma(rows, rng)
    return np.column_stack([u, y])[200:]


def wiener_hammerstein(rows: int, rng: np.random.Generator) -> Floats:
    """A filter, a diode and another filter."""
    u = _band_limited(rows, rng, 0.3)
    inner = signal.lfilter(*signal.cheby1(3, 0.5, 0.17), u)
    y = signal.lfilter(
        *signal.cheby2(3, 40, 0.25), inner - 0.6 * np.logaddexp(0, 4 * inner - 1) / 4
    )
    return np.column_stack([u, y])


def hysteresis(rows: int, rng: np.random.Generator) -> Floats:
    """A Bouc-Wen oscillator, of which the displacement is seen."""

    def slope(state: Floats, u: Floats) -> list[float]:
        x, v, z = state
        return [v, u[0] - 0.1 * v - 0.5 * x - 0.5 * z, v - 0.8 * abs(v) * z + 0.4 * v * abs(z)]

    u = _band_limited(rows, rng, 0.25)[:, None]
    return np.hstack([u, _integrated(slope, [0, 0, 0], u, 0.3)[:, :1]])


def pendulum(rows: int, rng: np.random.Generator) -> Floats:
    """A damped pendulum under a torque, which swings far but does not turn over."""

    def slope(state: Floats, u: Floats) -> list[float]:
        return [state[1], 0.25 * u[0] - 0.4 * state[1] - np.sin(state[0])]

    u = _band_limited(rows, rng, 0.2)[:, None]
    return np.hstack([u, _integrated(slope, [0, 0], u, 0.4)[:, :1]])


def reactor(rows: int, rng: np.random.Generator) -> Floats:
    """Van de Vusse's stirred tank, whose flow and feed change in steps. Two species are seen."""

    def slope(state: Floats, u: Floats) -> list[float]:
        a, b = state
        return [u[0] * (u[1] - a) - 0.83 * a - 0.17 * a * a, 0.83 * a - (1.67 + u[0]) * b]

    levels = rng.uniform([0.2, 6], [2, 12], (rows, 2))
    u = np.take_along_axis(levels, np.cumsum(rng.random((rows, 2)) < 0.04, axis=0), axis=0)
    return np.hstack([u, _integrated(slope, [3, 1], u, 0.1)])


def simulated(
    system: Callable[[int, np.random.Generator], Floats], rows: int, noise: float, forcing: int = 1
) -> Problem:
    """Train on `rows` with noise on the channels, in standard deviations. The test is clean."""
    rng = np.random.default_rng(0)
    train, test = system(rows, rng), system(2000, rng)
    channels = train[:, forcing:]
    channels += noise * channels.std(axis=0) * rng.standard_normal(channels.shape)
    return Problem(train, {"test": test}, forcing)


def _band_limited(rows: int, rng: np.random.Generator, edge: float) -> Floats:
    return signal.lfilter(*signal.butter(4, edge), rng.standard_normal(rows)) / np.sqrt(edge)


def _integrated(
    slope: Callable[[Floats, Floats], list[float]], first: list[float], forcing: Floats, dt: float
) -> Floats:
    """Take two Runge-Kutta steps a row, with that row's forcing held."""
    state, h = np.array(first, float), dt / 2
    out = np.empty((len(forcing), len(state)))
    for row, u in enumerate(forcing):
        for _ in range(2):
            k1 = np.array(slope(state, u))
            k2 = np.array(slope(state + h / 2 * k1, u))
            k3 = np.array(slope(state + h / 2 * k2, u))
            k4 = np.array(slope(state + h * k3, u))
            state = state + h / 6 * (k1 + 2 * (k2 + k3) + k4)
        out[row] = state
    return out
