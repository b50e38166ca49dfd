"""A strategy alone, without confirmation or examination, and a made-up problem to try it on."""

from collections import deque
from functools import partial

import numpy as np

import sweep
from sweep.cluster.executors.inline import InlinePool
from sweep.cluster.scheduler import Scheduler
from sweep.config.loading import load_config
from sweep.data.opening import open_source
from sweep.driver.run import new_manifest
from sweep.experiment.costs import Costs
from sweep.experiment.work import CLIMATE, FORECASTS, Result
from sweep.results.folder import write_store
from sweep.search.registry import open_strategy
from sweep.worker.evaluator import Evaluator

BOWL = {
    "name": "bowl",
    "reservoir": {
        "input_scale": {"linear": [0, 1]},
        "bias_scale": {"linear": [0, 1]},
        "spectral_radius": {"linear": [0, 1]},
    },
    "tikhonov": {"log10": [-10, 0]},
    "jacobian": {"log10": [-10, 0]},
}


def bowl_study(sampler, seed=0, *, family=BOWL, trials=60, parallel=1):
    return {
        "seed": seed,
        "system": {"kind": "lorenz63", "lyapunov_time": 1},
        "ensemble": {"reservoirs": 6, "training_sets": 1, "forecasts": 5, "climate_runs": 1},
        "search": {
            "strategy": "optuna",
            "sampler": sampler,
            "trials": trials,
            "parallel": parallel,
        },
        "family": [family],
    }


def bowl_place(values):
    betas = [1 + np.log10(values[key]) / 10 for key in ("tikhonov", "jacobian")]
    return np.array([*betas, *(values[key] for key in BOWL["reservoir"])])


class Bowl(Evaluator):
    """Forecasts are longest at `PEAK`, where runs are unstable: that takes a first β of `EDGE`."""

    PEAK, EDGE = np.array([0.1, 0.7, 0.25, 0.8, 0.35]), 0.4

    def evaluate(self, member, point, stages, *_):
        ensemble, place = self.config.ensemble, bowl_place(point.parameters)
        luck = np.random.default_rng(member.reservoir).normal(0, 0.05, ensemble.forecasts)
        steps = 1000 * np.exp(luck + 0.02 * member.reservoir - 4 * np.sum((place - self.PEAK) ** 2))
        stable = np.full(ensemble.climate_runs, place[0] > self.EDGE - 0.02 * member.reservoir)
        errors = np.where(stable, 0.1, np.inf)
        return Result(
            steps.astype(np.int64) if FORECASTS in stages else None,
            (errors, errors, stable) if CLIMATE in stages else None,
        )


class Rounds(InlinePool):
    """Workers in lockstep: each answers one task in a round, which is a tick of the clock."""

    @classmethod
    def of(cls, workers, made):
        def make(evaluator):
            made.append(cls([evaluator() for _ in range(workers)]))
            made[-1].history = []
            return made[-1]

        return make

    @property
    def rounds(self):
        return len(self.history)

    def clock(self):
        return 1e-3 * self.rounds

    def wait(self, timeout):
        heads = dict(reversed(self.queue))
        self.history.append(list(heads.values()))
        self.queue = deque(item for item in self.queue if heads[item[0]] is not item[1])
        return [(worker, self.evaluators[worker].answer(task)) for worker, task in heads.items()]


def search_inline(
    table, folder, evaluator=Evaluator, watch=lambda: None, *, pool=None, guessing=True, **options
):
    """Returns the store. `watch` may raise to interrupt the search."""
    config, source = open_source(load_config(table))
    worker = partial(evaluator, config, source, memory=1e9, **options)
    pool = pool(worker) if pool else InlinePool([worker()])
    with write_store(folder, config, new_manifest(config, source)) as store:
        strategy, costs = open_strategy(store), Costs(config, source.space)
        guesses = strategy.guesses if guessing else tuple
        try:
            Scheduler(store, pool, costs, keep=True, guesses=guesses).run(
                strategy.jobs(1), tick=watch
            )
        finally:
            store.flush()
    return store


def scripted(folder, points, strategy, reservoirs=24, *, apart=False, seed=0, **search):
    """A finished search of `tikhonov`, whose `points` map it to (valid steps, unstable members).

    Valid steps are a number, or one for each member. If `apart`, each point is a family, named by
    its place as f0, f1 and so on.
    """

    class Scripted(Evaluator):
        def evaluate(self, member, point, stages, *_):
            steps, unstable = points[point.parameters["tikhonov"]]
            steps = np.broadcast_to(steps, reservoirs)[member.reservoir] + np.arange(-4, 5)
            stable = np.array([member.reservoir not in unstable])
            errors = np.where(stable, 0.1, np.inf)
            return Result(
                steps if FORECASTS in stages else None,
                (errors, errors, stable) if CLIMATE in stages else None,
            )

    table = bowl_study("qmc", seed, family={"name": "f", "tikhonov": list(points)})
    if apart:
        table["family"] = [{"name": f"f{at}", "tikhonov": beta} for at, beta in enumerate(points)]
    table["ensemble"] |= {"reservoirs": reservoirs, "forecasts": 9}
    table["search"] |= {"strategy": strategy, "trials": 4 * len(points)} | search
    return finished(search_inline(table, folder, Scripted))


def finished(store):
    """As a run, with a summary that is worked out on opening."""
    store.manifest.status = "finished"
    store.flush()
    return sweep.load(store.folder)
