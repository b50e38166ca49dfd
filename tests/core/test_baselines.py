import numpy as np
import pytest

from core.models.band import Band
from core.models.committee import Committee, CommitteeLoop
from core.models.denoising import Estimate
from core.models.loops.base import Start
from core.scoring import baselines


def errors(series, steps=12):
    histories = np.array([series[start - 60 : start] for start in range(800, 980, 9)])
    truth = np.array([series[start : start + steps] for start in range(800, 980, 9)])
    found = baselines.forecasts([series[:500], series[500:800]], histories, steps)
    return {name: np.sqrt(np.mean((each - truth) ** 2)) for name, each in found.items()}


@pytest.mark.parametrize("channels", [1, 3, 100])
def test_a_repeat_and_a_copy_are_exact_on_a_cycle(channels):
    cycle = np.random.default_rng(0).normal(size=(7, channels))
    found = errors(np.resize(cycle, (1000, channels)))
    assert found["a seasonal repeat"] == found["copying the nearest past stretch"] == 0
    assert (
        found["a linear autoregression"] < 1e-5 and 0.5 < found["the mean"] < found["persistence"]
    )


def test_an_autoregression_reaches_the_noise_of_a_linear_process():
    series, noise = np.zeros((1000, 1)), np.random.default_rng(0).normal(size=1000)
    for t in range(2, 1000):
        series[t] = 1.5 * series[t - 1] - 0.9 * series[t - 2] + noise[t]
    found = errors(series, steps=1)
    assert min(found, key=found.get) == "a linear autoregression"
    assert found["a linear autoregression"] == pytest.approx(
        np.sqrt(np.mean(noise[800:980:9] ** 2)), rel=0.05
    )


class Constant:
    """A member that always says the same."""

    def __init__(self, value):
        self.value = value

    def estimate(self, histories, forcing):
        return Estimate.as_measured(histories)

    def start_from(self, estimates):
        return Start(np.empty((len(estimates[0].rows), 0)), estimates[0].rows[:, -1])

    def synchronize(self, histories):
        return self.start_from([self.estimate(histories)])

    def advance(self, start, steps):
        return np.full((steps, *start.inputs.shape), self.value), start


@pytest.mark.parametrize(
    ("weights", "blend", "expected"),
    [([1, 1, 1, 1, 1], 0, 3), ([5, 1, 1, 1, 1], 0, 1), ([3, 1, 2, 1, 1], 0.5, 2.25)],
)
def test_a_committee_gives_the_weighted_middle_and_outvotes_an_overflow(weights, blend, expected):
    members = [Constant(value) for value in (1.0, np.nan, 3.0, 2.0, 50.0)]
    committee = Committee(tuple(members), np.array(weights, float), 1, blend)
    start = committee.synchronize(np.zeros((2, 4, 1)))
    assert (CommitteeLoop(committee, members).advance(start, 3)[0] == expected).all()


@pytest.mark.parametrize("level", [0.5, 0.9])
def test_a_calibrated_band_holds_its_share_of_new_errors_at_every_lead(level):
    rng, growth = np.random.default_rng(0), np.linspace(1, 5, 20)[:, None, None]
    spreads = growth * rng.uniform(0.5, 2, (2, 1, 8000, 1))
    seen, new = spreads * rng.normal(size=spreads.shape)
    seen[15:, 4000:] = np.nan
    low, high = Band.fit(seen, spreads[0], 8000).about(0 * new, spreads[1], level)
    np.testing.assert_allclose(np.mean((low < new) & (new < high), axis=(1, 2)), level, atol=0.04)


def test_beyond_the_calibrated_leads_a_band_holds_a_truth_that_is_like_a_member():
    errors = np.random.default_rng(0).normal(size=(2, 4000, 1)) * np.array([1e-3, 1])[:, None, None]
    spreads = np.ones_like(errors) * np.array([1e-2, 0.8])[:, None, None]
    band = Band.fit(errors[:1], spreads[:1], 4000)
    low, high = band.about(0 * errors, spreads, 0.9)
    np.testing.assert_allclose(np.mean((low < errors) & (errors < high), (1, 2)), 0.9, atol=0.05)
