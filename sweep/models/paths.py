"""A stored model's paths: which of its networks give them, and from which random streams."""

import itertools
import logging
from dataclasses import replace

import numpy as np

from core.arrays import Floats, Ints
from core.filtering.extended import filled
from core.forcing import Forcing
from core.models.committee import Committee
from core.models.committee_member import CommitteeMember
from core.models.trained import TrainedModel
from core.recording import Recording
from core.scoring.climate_keeping import climate_keepers
from sweep.experiment.seeds import Role, stream
from sweep.models.cautions import runaway_step
from sweep.models.forecasting import estimates_for, model_for
from sweep.results.archive import StoredModel

_FAR = 3  # validated horizons
_CLIMATE_ROWS = 500  # of a history, for it to stand in for the training data
_MOST_REDRAWS = 20  # of one path
_BACK_STEPS = 200  # before a path has run away, from where it is drawn again
_PAST_ROWS = 5000  # that synchronize a network for that

logger = logging.getLogger("sweep")


def paths(
    stored: StoredModel,
    steps: int,
    history: Floats,
    forcing: Forcing | None,
    *,
    count: int,
    seed: int,
) -> Floats:
    """Give (count, steps, channels). Each path has its own random stream."""
    model = model_for(stored, history, forcing)
    if model.forecaster.filters:
        estimates_for(model, history, forcing)  # for its warnings
    rows = model.standardize(history)
    networks, weights, are_stable = path_networks(stored, model, rows, forcing, steps)
    sources = shared_out(weights, count)
    out = np.empty((count, steps, len(stored.columns)))
    runaways: dict[int, int] = {}
    for source in np.unique(sources).tolist():
        numbers = np.flatnonzero(sources == source).tolist()
        streams = [stream(seed, Role.PATH, number) for number in numbers]
        found = networks[source].paths(rows[None], steps, streams, model.bounds, forcing)
        # Forcing may truly drive a system off its attractor, so such a path is not drawn again.
        is_mended = are_stable and forcing is None
        others = networks[source + 1 :] + networks[: source + 1] if is_mended else []
        for number, path, rng in zip(numbers, found, streams, strict=True):
            if (step := _redraw_runaways(model, others, rows, path, rng)) is not None:
                runaways[number] = step
            out[number] = model.to_rows(path)
    if runaways:
        number, step = min(runaways.items())
        logger.warning(
            "%d of the %d path(s) run away: path %d overflows or sticks to a bound from step %d",
            *(len(runaways), count, number, step + 1),
        )
    return out


def _redraw_runaways(
    model: TrainedModel,
    networks: list[CommitteeMember],
    history: Floats,
    path: Floats,
    rng: np.random.Generator,
) -> int | None:
    """Mend a standardized path in place, and give the step at which it still runs away, if any.

    Even a stable network can be thrown off the attractor, once in a very long run. The next of
    `networks` then takes the path up again from a little earlier.
    """
    step = runaway_step(model, path)
    for network in itertools.islice(itertools.cycle(networks), _MOST_REDRAWS):
        if step is None:
            break
        kept = max(step - _BACK_STEPS, 0)
        past = np.vstack([history, path[:kept]])[-_PAST_ROWS:]
        path[kept:] = network.paths(past[None], len(path) - kept, [rng], model.bounds)[0]
        step = runaway_step(model, path)
    return step


def shared_out(weights: Floats, count: int) -> Ints:
    """Give each path a network, in proportion to the weights, by Sainte-Laguë's method.

    That hands them out one by one, so the first paths do not depend on `count`.
    """
    claims = weights / (2 * np.arange(count)[:, None] + 1)
    return np.argsort(-claims.ravel(), kind="stable")[:count] % len(weights)


def point_to_paths(stored: StoredModel, steps: int) -> None:
    """Warn if a committee's forecast goes so far that its user may take it for a trajectory."""
    if _is_far(stored, steps):
        logger.warning(
            "%d steps are far past the %d that were validated. There the committee's members part, "
            "and their median fades to the mean. For trajectories, use model.paths or --paths.",
            steps,
            validated_horizon(stored),
        )


def validated_horizon(stored: StoredModel) -> int | None:
    """Give the steps over which a committee was chosen. Other models have no such number."""
    committee = stored.trained.forecaster
    if not isinstance(committee, Committee):
        return None
    # The file of an earlier release has only the leads that its band was fitted to.
    return int(stored.settings.get("horizon") or len(committee.band.usual_errors))


def _is_far(stored: StoredModel, steps: int) -> bool:
    """Forcing that varies keeps the members together, so a committee with any is never far."""
    if stored.forcing is not None and not stored.forcing.is_parameter.all():
        return False
    horizon = validated_horizon(stored)
    return horizon is not None and steps > _FAR * horizon


def path_networks(
    stored: StoredModel, model: TrainedModel, history: Floats, forcing: Forcing | None, steps: int
) -> tuple[list[CommitteeMember], Floats, bool]:
    """Give the networks that paths come from, their weights, and whether they were seen stable.

    Whatever the model's file does not say is measured on the standardized `history`.
    """
    forecaster = model.forecaster
    every = forecaster.networks if isinstance(forecaster, Committee) else [forecaster]
    networks = [
        network
        if len(network.residuals)
        else network.with_residuals(history, stored.sync_steps, forcing)
        for network in every
    ]
    if not all(len(network.residuals) for network in networks):
        logger.warning(
            "the model keeps no residuals for this data, and the history is too short to give "
            "any, so paths get no noise. Give a longer history, or use model.refit."
        )
    if not isinstance(forecaster, Committee):
        return networks, np.ones(1), False
    committee = replace(forecaster, networks=tuple(networks))
    if committee.path_members is None and len(history) >= stored.sync_steps + _CLIMATE_ROWS:
        past = None if forcing is None else forcing.past[0]
        recording = Recording(filled(history[None])[0], stored.sync_steps, forcing=past)
        keepers = climate_keepers(replace(model, forecaster=committee), recording)
        committee = keepers.applied_to(committee)
    if not committee.keeps_climate and _is_far(stored, steps):
        logger.warning(
            "no committee member is known to keep the data's climate, so paths of %d steps may "
            "not look like the data.",
            steps,
        )
    chosen = list(committee.path_members or range(len(networks)))
    are_stable = bool(committee.path_members)
    return [networks[number] for number in chosen], committee.weights[chosen], are_stable
