"""The workers' part: run members again from their seeds, and keep what the figures need."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from core.arrays import Floats
from core.models import lyapunov
from core.models.loops.base import Start
from core.scoring import metrics, spectra
from core.scoring.measured import known_steps
from sweep.experiment.points import Point
from sweep.experiment.seeds import Role, stream
from sweep.experiment.work import Member
from sweep.results.analyses import Truth
from sweep.results.archive import StoredModel
from sweep.worker.evaluator import Evaluator

_TRUE_VALUES = 2**24  # in one true stretch: 134 MB
_RUN_VALUES = 6_000_000
_DRAWN_STEPS = 500
_DRAWN_CHANNELS = 128
_EXPONENTS = 6
_TRUE_RUNS = 8  # over which the true system's exponents are averaged


class TruthOrder(NamedTuple):
    member: Member  # whose training set gives the units
    runs: int
    steps: int  # a run


class Replay(NamedTuple):
    point: Point
    stable: list[int]  # the climate runs to measure
    example: tuple[int, int] | None  # a forecast to keep, and its valid steps
    gives_exponents: bool  # along the first of its stable runs


class MemberOrder(NamedTuple):
    """All that is wanted of one member, so that its matrices are made once."""

    truth: Truth
    member: Member
    replays: list[Replay]
    steps: int
    keep: bool  # whether the search kept its members, so that the matrices may be at hand


class Replayed(NamedTuple):
    spectra: list[Floats]  # one a stable run
    shares: list[Floats]
    fields: dict[str, Any]  # of `Analysis`: the example and the exponents, if it gives them
    model: StoredModel | None  # of the first member only


def measure_truth(evaluator: Evaluator, order: TruthOrder) -> Truth:
    evaluator.make_room(3 * 8 * _TRUE_VALUES)  # a stretch, and the copies made on the way
    source = evaluator.source
    training = evaluator.training(order.member)
    runs = min(order.runs, max(1, _TRUE_VALUES // (order.steps * source.dimension)))
    # Recorded test rows may be fewer than the training rows, and both must fit the window.
    window = spectra.window_for(
        min(len(source.reference_runs(i, 1, order.steps)[0]) for i in (0, 1))
    )

    def by_run(index: int) -> tuple[Floats, Floats]:
        series = map(training.standardize, source.reference_runs(index, runs, order.steps))
        pairs = [(spectra.power_spectrum(run, window), spectra.distribution(run)) for run in series]
        powers, shares = map(np.array, zip(*pairs, strict=True))
        return powers, shares

    spectrum, shares = (values.mean(axis=0) for values in by_run(0))
    other_spectra, other_shares = by_run(1)
    exponents = lyapunov.Exponents(np.empty(0), np.empty(0))
    if (system := source.equations) is not None:
        streams = [stream(source.seed, Role.LYAPUNOV, run) for run in range(_TRUE_RUNS)]
        exponents = lyapunov.system_exponents(system, streams, _EXPONENTS, order.steps)
    counts = range(1, len(other_spectra) + 1)
    return Truth(
        training.scaling.mean,
        training.scaling.scale,
        window,
        spectrum,
        shares,
        np.array([spectra.spectrum_distance(other_spectra[:n].mean(0), spectrum) for n in counts]),
        np.array([spectra.distribution_distance(other_shares[:n].mean(0), shares) for n in counts]),
        *exponents,
    )


def replay_member(evaluator: Evaluator, order: MemberOrder) -> list[Replayed]:
    replayed = []
    for replay in order.replays:
        evaluator.turn_to(order.member, order.keep)
        with np.errstate(all="ignore"):  # unstable runs overflow
            replayed.append(_replay(evaluator, order, replay))
    return replayed


def _replay(evaluator: Evaluator, order: MemberOrder, replay: Replay) -> Replayed:
    member = order.member
    truth = order.truth
    training = evaluator.training(member)
    trained = evaluator.trained(member, replay.point)
    if trained is None:  # only the last rows of its start are read
        last_rows = training.standardize(evaluator.tests(member)[0][:, -1])
        start, loop = Start(np.empty((len(last_rows), 0)), last_rows), None
    else:
        start, loop = evaluator.start_of(member, replay.point, trained), trained.loop()

    long_start = evaluator.for_long_runs(member, start)

    def predict(start: Start, tests: list[int], steps: int) -> Iterator[Floats]:
        """Give each test's run, computing as many at once as a modest array holds."""
        shape = steps, evaluator.source.dimension
        size = max(1, _RUN_VALUES // math.prod(shape))
        for first in range(0, len(tests), size):
            runs = np.array(tests[first : first + size])
            if loop is None:  # a singular system predicts nothing
                yield from np.full((len(runs), *shape), np.nan)
            else:
                yield from loop.advance(start.select(runs), steps)[0].transpose(1, 0, 2)

    is_first = member.reservoir == member.training_set == 0
    found = Replayed([], [], {}, evaluator.model(member, replay.point) if is_first else None)
    for outputs in predict(long_start, replay.stable, order.steps):
        physical = training.scaling.backward(outputs)
        series = (physical - truth.mean) / truth.scale
        power = spectra.power_spectrum(series, truth.window)
        # On another CPU type, a chaotic run may end otherwise, even after the last whole window.
        if np.isfinite(power).all() and np.isfinite(series).all():
            found.spectra.append(power)
            found.shares.append(spectra.distribution(series))
    if replay.example is not None:
        test, valid_steps = replay.example
        future = training.standardize(evaluator.tests(member)[1][test])
        future = future[: known_steps(future[None]) or 1]
        shown = min(len(future), max(3 * valid_steps, len(future) // 8, 20))
        (outputs,) = predict(start, [test], max(shown, order.steps))
        steps = _thinned(shown, _DRAWN_STEPS)
        channels = _thinned(future.shape[1], _DRAWN_CHANNELS)
        errors = np.empty(0)
        if (system := evaluator.source.true_map) is not None:
            before = start.inputs[test : test + 1]
            errors = metrics.map_errors(system, training, before, outputs[:, None])[:, 0]
        found.fields.update(
            example="reservoir {}, training set {}, test {}".format(*member[1:3], test),
            valid_steps=valid_steps,
            steps=steps + 1,
            channels=channels,
            truth=future[np.ix_(steps, channels)].astype(np.float32),
            prediction=outputs[np.ix_(steps, channels)].astype(np.float32),
            map_error=errors.astype(np.float32),
            names=np.array(evaluator.source.columns)[channels],
            units=np.array([training.scaling.mean, training.scaling.scale])[:, channels],
        )
    if replay.gives_exponents:
        exponents = lyapunov.Exponents(np.empty(0), np.empty(0))
        if trained is not None and replay.stable:
            run = long_start.select(slice(replay.stable[0], None))
            for model in trained.linearizations(run):  # a simple forecast has none
                exponents = lyapunov.model_exponents(model, _EXPONENTS, order.steps)
        found.fields.update(exponents=exponents.values, exponent_errors=exponents.errors)
    return found


def _thinned(count: int, most: int) -> np.ndarray:
    return np.arange(0, count, -(-count // most))
