"""Choose the members that stand for a point, replay them, and put the results together."""

import contextlib
import dataclasses
import json
import math
from collections.abc import Collection, Iterable
from typing import NamedTuple, cast

import numpy as np
from threadpoolctl import threadpool_limits

from core.scoring import spectra
from sweep.config.schema import Ensemble
from sweep.experiment.members import examined_members
from sweep.experiment.points import Design
from sweep.experiment.work import CLIMATE, FORECASTS, Call, Job, Member
from sweep.models.winners import reopen
from sweep.results import archive
from sweep.results.analyses import TRUTH, Analysis, Truth
from sweep.results.folder import Store, model_path
from sweep.worker import replay
from sweep.worker.replay import Replayed

RUNS = 5  # for each member
STEPS = 2**15  # in each run
_NEAR = 0.1  # of the median valid time: an example that is further from it may cost another member


class Plan(NamedTuple):
    stable: dict[int, list[int]]  # the climate runs to measure, by member
    example: tuple[int, int, int]  # member, test, valid steps

    def __str__(self) -> str:
        return json.dumps(self)

    @property
    def exponents_member(self) -> int:
        return self.example[0] if self.example[0] in self.stable else next(iter(self.stable))


def plan(store: Store, point: str) -> Plan | None:
    """Choose the first members with a stable run, and a forecast near the median valid time."""
    ensemble = store.config.ensemble
    scores = store.scores[point]
    forecast = [number for number in _member_order(ensemble) if scores.done[FORECASTS, number]]
    if not forecast:
        return None
    stable = scores.stable & scores.done[CLIMATE][:, None]
    chosen = [number for number in forecast if stable[number].any()][: examined_members(ensemble)]
    among = chosen or forecast[:1]
    median = np.median(scores.valid_steps[forecast])
    gaps = np.abs(scores.valid_steps - median)
    is_near = gaps[among].min() <= gaps[forecast].min() + _NEAR * median
    shown = min(among if is_near else forecast, key=lambda number: gaps[number].min())
    test = int(gaps[shown].argmin())
    return Plan(
        {number: np.flatnonzero(stable[number])[:RUNS].tolist() for number in among},
        (shown, test, int(scores.valid_steps[shown, test])),
    )


def _member_order(ensemble: Ensemble) -> list[int]:
    """Order members by diagonals, so that the first few share no reservoir or training set."""
    reservoirs, sets = ensemble.pair(np.arange(ensemble.members))
    return np.argsort((sets - reservoirs) % ensemble.training_sets, kind="stable").tolist()


def outstanding(store: Store, points: Iterable[str]) -> dict[str, Plan]:
    """Plan for those points that have results, and no stored analysis that fits them."""
    if not store.has_folder:  # an analysis serves only the folder's summary and report
        return {}
    has_truth = Truth.load(store.folder, TRUTH) is not None
    plans = {}
    for point in points:
        wanted = plan(store, point)
        stored = Analysis.load(store.folder, point)
        if wanted and not (has_truth and stored and stored.plan == str(wanted)):
            plans[point] = wanted
    return plans


def measure_truth(store: Store) -> Job:
    """Measure the true climate and store it, unless it is stored already."""
    if Truth.load(store.folder, TRUTH) is None:
        ensemble = store.config.ensemble
        runs = examined_members(ensemble) * min(ensemble.climate_runs, RUNS)
        steps = max(min(ensemble.climate_steps, STEPS), 2)
        order = replay.TruthOrder(Member(Design(()), 0, 0), runs, steps)
        (truth,) = yield [Call(replay.measure_truth, order)]
        truth.save(store.folder, TRUTH)


def examine(store: Store, plans: dict[str, Plan], workers: int = 1) -> Job:
    """Carry out the plans, and store the results."""
    if not plans:
        return
    yield from measure_truth(store)
    ensemble = store.config.ensemble
    steps = min(ensemble.climate_steps, STEPS)
    work: dict[Member, list[replay.Replay]] = {}
    for key, wanted in plans.items():
        point = store.entries[key].point
        # The first member gives the model.
        for number in dict.fromkeys([0, *wanted.stable, wanted.example[0]]):
            stable = wanted.stable.get(number, [])
            member = Member(point.design, *ensemble.pair(number))
            example = wanted.example[1:] if number == wanted.example[0] else None
            # A single step has no spectrum.
            runs = stable if steps > 1 else []
            replayed = replay.Replay(point, runs, example, number == wanted.exponents_member)
            work.setdefault(member, []).append(replayed)
    truth = Truth.load(store.folder, TRUTH)
    keep = store.config.search.needs.selective
    assert truth is not None
    # A member's points share matrices, so they are parted only where workers are to spare.
    batches = list(work.items())
    if workers >= 2 * len(work):
        batches = [(member, [one]) for member, replays in batches for one in replays]
    orders = [replay.MemberOrder(truth, *batch, steps, keep) for batch in batches]
    answers = yield [Call(replay.replay_member, order, order.member) for order in orders]
    parts: dict[str, dict[Member, Replayed]] = {key: {} for key in plans}
    for asked, answer in zip(orders, answers, strict=True):
        for one, part in zip(asked.replays, answer, strict=True):
            parts[one.point.id][asked.member] = part
            if part.model is not None:
                archive.write(part.model, model_path(store.folder, one.point.id))
    for key, found in parts.items():
        earlier = Analysis.load(store.folder, key)
        ordered = [found[member] for member in sorted(found)]  # sums round alike in any company
        analysis = _combine(truth, plans[key], ordered, bool(earlier and earlier.requested))
        analysis.save(store.folder, key)


def _combine(truth: Truth, wanted: Plan, parts: list[Replayed], requested: bool) -> Analysis:
    powers = [power for part in parts for power in part.spectra]
    spectrum = pooled = np.empty(0)
    distances = (math.nan,) * 4
    if powers:
        spectrum = np.mean(powers, axis=0)
        shares = np.mean([shares for part in parts for shares in part.shares], axis=0)
        pooled = shares.mean(axis=0)
        floor_index = min(len(powers), len(truth.spectrum_floors)) - 1  # for as many true runs
        distances = (
            spectra.spectrum_distance(spectrum, truth.spectrum),
            truth.spectrum_floors[floor_index],
            spectra.distribution_distance(shares, truth.shares),
            truth.distribution_floors[floor_index],
        )
    fields = {key: value for part in parts for key, value in part.fields.items()}
    counts = len(wanted.stable), len(powers)
    return Analysis(str(wanted), requested, *counts, spectrum, pooled, *distances, **fields)


def analyze_here(store: Store, points: Iterable[str], requested: Collection[str] = ()) -> None:
    """Examine points in this process, for a folder that no sweep of ours has open."""
    if plans := outstanding(store, dict.fromkeys([*points, *requested])):
        evaluator = reopen(store)
        with threadpool_limits(1):  # as in the workers, so that the runs are the same ones
            job = examine(store, plans)
            values = None
            with contextlib.suppress(StopIteration):
                while True:
                    values = evaluator.call(cast(list[Call], job.send(values)))
    for point in requested:
        if stored := Analysis.load(store.folder, point):
            dataclasses.replace(stored, requested=True).save(store.folder, point)
