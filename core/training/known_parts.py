"""Fitting a network to what is known besides its rows: their forcing, and the physics."""

from dataclasses import replace

import numpy as np

from core.arrays import Bools, Floats
from core.models.arrangement.forced import forcing_gain
from core.models.arrangement.tiling import Tiling
from core.models.network import Network
from core.models.physics import Physics
from core.parameters import Values
from core.training.sets import TrainingSet
from core.transforms.scaling import Scaling

_MOST_STEPS = 2000  # on which the physics is tried
_MOST_VALUES = 2_000_000
_STEPS_A_WEIGHT = 4  # of the linear fit
_CLEARLY = 3.0  # standard errors
_ABOUT = 1.35  # the factor by which the physics may be too strong or too weak
_FAR_OFF = 2.0  # the most that its error may be, in true steps
_ROUNDING = 1e-24  # a mean square in standardized units


def with_forcing(network: Network, training: TrainingSet, values: Values) -> Network:
    if training.forcing is None:
        return network
    scaling = Scaling.fit(training.forcing)
    scaled = Scaling(scaling.mean, scaling.scale / forcing_gain(values))
    return replace(network, forcing_scaling=scaled)


def with_physics(network: Network, training: TrainingSet, values: Values) -> Network:
    """Give the network the training set's physics, as far as `use_physics` asks for that."""
    arrangement = network.arrangement
    wanted = values["use_physics"] != "false" and arrangement.forced.feedback
    if training.physics is None or not wanted:
        return network
    physics = Physics(
        training.physics, training.scaling, np.ones(arrangement.sites.dimension, bool)
    )
    hybrid = replace(network, physics=physics, target=network.target.at_rows_only)
    if values["use_physics"] == "true":
        return hybrid
    if not (helps := _where_physics_helps(hybrid, training)).any():
        return network
    return replace(hybrid, physics=replace(physics, is_used=helps))


def _where_physics_helps(hybrid: Network, training: TrainingSet) -> Bools:
    """Say for each channel whether the physics clearly leaves less to learn, and is about right.

    What a linear fit explains does not count, since any readout has that. Physics that is far off
    can explain much, and still be harder to correct than to do without.
    """
    present, following = _some_steps(hybrid, training)
    channels = following.shape[1]
    with np.errstate(all="ignore"):
        stepped = hybrid.physics_part(present) + hybrid.target.scheme.kept * present[:, :channels]
        stepped = np.where(np.isfinite(np.sum(stepped**2, axis=0)), stepped, 0.0)
    true, known = (_unexplained(present, targets) for targets in (following, stepped))
    missed, moved = (
        (steps - steps.mean(axis=0)) ** 2
        for steps in (following - stepped, following - present[:, :channels])
    )
    products = np.array([true**2 - (true - known) ** 2, true * known, known**2, missed, moved])
    sites = hybrid.arrangement.sites
    if isinstance(sites, Tiling):  # tiles may share a readout, so a variable's sites go together
        by_variable = products.reshape(len(products), len(true), sites.space.variables, -1)
        products = by_variable.mean(axis=3).repeat(by_variable.shape[3], axis=2)
    gain, overlap, size, error, step = products.mean(axis=1)
    is_clear = gain > _CLEARLY * products[0].std(axis=0) / np.sqrt(len(true)) + _ROUNDING
    has_right_size = (size / _ABOUT < overlap) & (overlap < size * _ABOUT)
    return is_clear & has_right_size & (error < _FAR_OFF**2 * step)


def _some_steps(network: Network, training: TrainingSet) -> tuple[Floats, Floats]:
    """Give evenly spread states with their forcing, and the channels a stride later."""
    stride = network.arrangement.lags.stride
    each = network.recorded_states(training).trajectories
    most = min(_MOST_STEPS, max(_MOST_VALUES // network.arrangement.width, 50))
    every = -(-len(training.series) // most)
    present = np.concatenate([states[:-stride:every] for states in each])
    following = np.concatenate([states[stride::every] for states in each])
    return present, following[:, : network.arrangement.sites.dimension]


def _unexplained(present: Floats, targets: Floats) -> Floats:
    """Give what a linear fit leaves. Where the steps are few, a channel has only its own value."""
    inputs = present - present.mean(axis=0)
    targets = targets - targets.mean(axis=0)
    if _STEPS_A_WEIGHT * inputs.shape[1] <= len(inputs):
        return targets - inputs @ np.linalg.lstsq(inputs, targets, rcond=1e-6)[0]
    own = inputs[:, : targets.shape[1]]
    return targets - own * np.sum(own * targets, axis=0) / (np.sum(own**2, axis=0) + _ROUNDING)
