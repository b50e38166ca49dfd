"""Training a model. `train` does it all, and a worker calls and caches its stages one by one."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np

from core import symmetric
from core.arrays import Floats
from core.models.arrangement.tiling import Tiling
from core.models.committee_member import CommitteeMember
from core.models.forecaster import TrainedNetwork
from core.models.network import Network, draw_network, network_problems
from core.models.simple.base import SimpleForecast, history_rows
from core.models.simple.registry import SIMPLE_FORECASTS, fit_simple, is_simple
from core.models.trained import TrainedModel
from core.parameters import Values
from core.recording import Recording
from core.space import Space
from core.training.adjusting import remainder_of
from core.training.informed_simple import linear_model, physics_alone
from core.training.known_parts import with_forcing, with_physics
from core.training.penalties.base import Penalty
from core.training.penalties.registry import active_penalties
from core.training.refining.cost import refining_problems
from core.training.refining.parameters import asks_for_refining
from core.training.refining.rounds import refined
from core.training.regression import Perturb, Regression, series_regression, with_known_targets
from core.training.sets import TrainingSet
from core.training.solvers.base import Sums
from core.training.solvers.registry import SOLVERS
from core.training.tile_regression import TileRegression
from core.transforms.adjustments.registry import adjustment_problems
from core.transforms.chain import Chain

# It gives the random stream for the noise of the regression with this number.
NoiseStreams = Callable[[int], np.random.Generator]
# It gives what was made under a key for this network and training set, or makes it.
Cache = Callable[[Hashable, Callable[[], Sums]], Sums]


def train(
    training: TrainingSet,
    space: Space,
    values: Values,
    rng: np.random.Generator,
    noise_streams: NoiseStreams,
) -> TrainedModel | None:
    """Train the model that the values describe, drawn from `rng`. A singular system gives None."""
    remainder = remainder_of(training, values)
    inner = train_on_remainder(remainder.training, space, values, rng, noise_streams)
    return None if inner is None else assemble(remainder.around(inner, values), training, values)


def train_on_remainder(
    training: TrainingSet,
    space: Space,
    values: Values,
    rng: np.random.Generator,
    noise_streams: NoiseStreams,
) -> CommitteeMember | None:
    """Train the network, or fit the simple forecast, on what the adjustments have left."""
    if is_simple(values):
        return simple_forecast(training, values)
    return _train_network(training, space, values, rng, noise_streams)


def _train_network(
    training: TrainingSet,
    space: Space,
    values: Values,
    rng: np.random.Generator,
    noise_streams: NoiseStreams,
) -> TrainedNetwork | None:
    network = fit_transforms(draw_network(rng, space, values), training, space, values)
    readout = stacked(solve_readouts(network, training, values, noise_streams))
    return None if readout is None else refine(network, readout, training, values)


def simple_forecast(
    training: TrainingSet, values: Values
) -> SimpleForecast | TrainedNetwork | None:
    """Fit the one that the values name. A singular system gives None."""
    if values["simple"] == "physics":
        return physics_alone(training)
    if values["simple"] == "linear":
        streams = np.random.default_rng  # from which a linear model draws nothing
        return linear_model(
            training, partial(_train_network, rng=streams(0), noise_streams=streams)
        )
    kind = SIMPLE_FORECASTS[values["simple"]]
    fitted = fit_simple(kind, training.trajectories, history_rows(training.sync_steps))
    return fitted.copying(values["copy_steps"])


def problems(space: Space, values: Values) -> list[str]:
    """Say why the values do not fit the data, each as "key: the cause; the values that would"."""
    if values["simple"] == "linear" and not space.forcing:
        return ['simple: "linear" needs forcing; name those columns, or choose "autoregression"']
    if (found := adjustment_problems(space, values)) or is_simple(values):
        return found
    return network_problems(space, values) or list(refining_problems(space, values))


def fit_transforms(
    network: Network, training: TrainingSet, space: Space, values: Values
) -> Network:
    """Fit what turns rows into states: the transforms, the forcing's scale, and the physics."""
    network = replace(network, transforms=Chain.fit(training, training.scaling, space, values))
    return with_physics(with_forcing(network, training, values), training, values)


def solve_readouts(
    network: Network,
    training: TrainingSet,
    values: Values,
    noise_streams: NoiseStreams,
    cached: Cache = lambda key, make: make(),
    which: slice = slice(None),
    penalties: Sequence[Penalty] = (),
) -> list[Floats | None]:
    """Solve each of the network's regressions, or those in `which`. A singular one gives None.

    `penalties` take the place of those that the values name.
    """
    solver = SOLVERS[values["solver"]]
    penalties = penalties or active_penalties(values)
    recording = cache(partial(_trained_on, network, training, values))  # only where one is missed

    def sums(number: int, regression: Regression) -> Sums:
        perturb = _adding_noise(values["noise"], noise_streams(number))
        samples = with_known_targets(regression.samples(recording(), perturb))
        return solver.sums(samples, regression.readout_shape)

    def matrix(penalty: Penalty, regression: Regression) -> Sums:
        return (solver.prepared(penalty.matrix(regression, recording())),)

    readouts = []
    for number, regression in list(enumerate(regressions(network)))[which]:
        weighted = []
        for penalty in penalties:
            key = "penalty", number, penalty.key
            weighted.append((penalty.beta, cached(key, partial(matrix, penalty, regression))[0]))
        summed = cached(("sums", number, values["noise"]), partial(sums, number, regression))
        readouts.append(solver.readout(summed, values["tikhonov"], weighted))
    return readouts


def stacked(readouts: Sequence[Floats | None]) -> Floats | None:
    """Join the regressions' readouts into the network's. If one was singular, there is none."""
    found = [readout for readout in readouts if readout is not None]
    return np.concatenate(found) if len(found) == len(readouts) else None


def refine(
    network: Network, readout: Floats, training: TrainingSet, values: Values
) -> TrainedNetwork:
    """Refine the readout and give the network a filter, as far as the values ask for those."""
    if not asks_for_refining(values):
        return TrainedNetwork(network, readout)
    recording = _trained_on(network, training, values)
    penalties = partial(_penalties, network, recording, values)
    return refined(network, readout, recording, values, penalties)


def assemble(trained: CommitteeMember, training: TrainingSet, values: Values) -> TrainedModel:
    bounds = training.bounds(values["bounds"])
    longest, forcing = max(training.with_forcings, key=lambda pair: len(pair[0]))
    trained = trained.with_residuals(longest, training.sync_steps, forcing)
    return TrainedModel(
        trained, training.scaling, bounds, seen=training.seen, limits=training.limits
    )


def regressions(network: Network) -> list[Regression]:
    arrangement = network.arrangement
    sites = arrangement.sites
    common = arrangement.lags, network.target, arrangement.forced
    if isinstance(sites, Tiling):
        return [
            TileRegression(network.features_of(group), sites, group, *common)
            for group in range(sites.group_count)
        ]
    return [series_regression(network.features[0], *common, sites.dimension)]


def _trained_on(network: Network, training: TrainingSet, values: Values) -> Recording:
    """Give the training rows as the network's states, with their mirror image if that is wanted."""
    recording: Recording = training
    if values["mirror"] == "true":
        recording = training.mirrored(training.standardize(np.zeros(training.scaling.dimension)))
    states = network.recorded_states(recording)
    if network.physics is None:
        return states
    return replace(states, physics_parts=network.physics_part(states.series))


def _penalties(network: Network, recording: Recording, values: Values) -> Floats:
    """Give β_T I + Σ β_i R_i for each regression, (regressions, features, features)."""
    each = regressions(network)
    totals = np.tile(values["tikhonov"] * np.eye(network.readout_shape[1]), (len(each), 1, 1))
    for total, regression in zip(totals, each, strict=True):
        for penalty in active_penalties(values):
            total += penalty.beta * symmetric.unpack(penalty.matrix(regression, recording))
    return totals


def _adding_noise(variance: float, rng: np.random.Generator) -> Perturb:
    """The noise is added to inputs, and never to targets."""
    if not variance:
        return lambda inputs: inputs
    return lambda inputs: inputs + np.sqrt(variance) * rng.standard_normal(inputs.shape)
