"""A sampler is a function from the trials so far to the next one's parameters.

Most of Optuna's own learn from complete trials alone, and a study prunes nearly all. So they are
shown every ended trial as complete, with its place among them for a value: that holds the
constraint and the tie-break too. None keeps any state, so the journal is all that a resumed study
needs, and nothing is pickled.
"""

import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import optuna
import scipy  # which loads its slow `stats` on first use
from optuna.samplers import BaseSampler, RandomSampler, nsgaii
from optuna.trial import FrozenTrial, TrialState, create_trial
from scipy.special import ndtri

from core.arrays import Floats
from sweep.lazy import deferred
from sweep.objectives.ranks import Rank, places_of
from sweep.search.space import Params, Space, from_cube, to_cube

cmaes = deferred("cmaes")

STARTUP = 10  # ended trials, before which a model has too little to go on
_POPULATION = 8  # NSGA-II's parents
_GENERATION = 6  # of CMA-ES: small, since a study has tens of trials and not thousands
_SIGMA = 0.2  # CMA-ES's first step, in widths of a range
_KEPT = 0.6  # the share of its valid time that a barely unstable trial keeps
_LOST = 0.4  # the further share that it loses if all its runs are unstable
_MOST_TRIALS = 300  # shown to a model, which is fitted anew for each proposal


class Ended(NamedTuple):
    params: Params
    rank: Rank  # of minus its unstable fraction, its valid time and its error


class Situation(NamedTuple):
    space: Space
    ended: list[Ended]  # in the order in which they ended
    running: list[Params]
    number: int  # of the trial that is wanted
    seed: int  # that trial's own
    study_seed: int


def _places(trials: Sequence[Ended]) -> list[int]:
    """Place the trials, the best highest. A less stable one keeps a share of its valid time.

    The selection rule would put it under every useless but stable trial. Good points lie at the
    edge of stability and often fail, so that would teach a sampler to shun them.
    """
    stability, time, _ = max(trial.rank for trial in trials)

    def softened(own: Rank) -> Rank:
        if own[0] == stability:
            return own
        return stability, min(own[1], time) * (_KEPT + _LOST * own[0]), -math.inf

    return places_of([softened(trial.rank) for trial in trials])


def _best_first(trials: Sequence[Ended]) -> list[Ended]:
    return [trials[index] for index in np.argsort(np.negative(_places(trials)), kind="stable")]


def _random(situation: Situation) -> Params:
    return {}  # what is left open is drawn at random


def _qmc(situation: Situation) -> Params:
    sequence = scipy.stats.qmc.Sobol(len(situation.space), rng=situation.study_seed)
    if situation.number:
        sequence.fast_forward(situation.number)
    return from_cube(situation.space, sequence.random(1)[0])


def _tpe(situation: Situation) -> Params:
    return _ask(optuna.samplers.TPESampler(seed=situation.seed), situation)


def _gp(situation: Situation) -> Params:
    return _ask(optuna.samplers.GPSampler(seed=situation.seed), situation)


def _nsga2(situation: Situation) -> Params:
    """Propose by steady-state NSGA-II: each child's parents come from the best trials so far."""
    distinct = {tuple(trial.params.values()): trial for trial in situation.ended}.values()
    parents = _best_first(list(distinct))[:_POPULATION]
    if len(parents) < 2:
        return _qmc(situation)
    sampler = optuna.samplers.NSGAIISampler(
        population_size=len(parents),
        crossover=nsgaii.BLXAlphaCrossover(),
        # Often and nearby. So few parents would otherwise soon agree on a value, and keep it.
        mutation=nsgaii.PolynomialMutation(eta=8),
        mutation_prob=0.7,
        seed=situation.seed,
    )
    study = optuna.create_study(direction="maximize", sampler=sampler)
    for parent, place in zip(parents, _places(parents), strict=True):
        study.enqueue_trial(parent.params)
        trial = study.ask(situation.space)
        sampler.get_trial_generation(study, study.get_trials(deepcopy=False)[-1])  # enrols it
        study.tell(trial, place)
    return study.ask(situation.space).params


def _cmaes(situation: Situation) -> Params:
    """Propose by CMA-ES, replaying its generations from the best of the first trials.

    Choices count as ordered.
    """
    size = len(situation.space)
    ended = situation.ended

    def begin(centre: Floats) -> Any:
        bounds = np.tile([0.0, 1.0], (size, 1))
        count = max(_GENERATION, size)
        return cmaes.CMA(centre, _SIGMA, bounds, seed=situation.seed, population_size=count)

    strategy = begin(to_cube(situation.space, _best_first(ended[:STARTUP])[0].params))
    count = strategy.population_size
    for first in range(STARTUP, len(ended) - count + 1, count):
        generation = ended[first : first + count]
        places = _places(generation)
        shares = [to_cube(situation.space, trial.params) for trial in generation]
        strategy.tell([(share, -place) for share, place in zip(shares, places, strict=True)])
        if not any(places) or strategy.should_stop():  # nothing is left to learn here
            strategy = begin(np.random.default_rng([situation.study_seed, first]).random(size))
    return from_cube(situation.space, strategy.ask())


Sampler = Callable[[Situation], Params]


def _after_startup(learner: Sampler) -> Sampler:
    return lambda situation: (
        learner(situation) if len(situation.ended) >= STARTUP else _qmc(situation)
    )


SAMPLERS: dict[str, Sampler] = {
    "tpe": _after_startup(_tpe),
    "random": _random,
    "qmc": _qmc,
    "cmaes": _after_startup(_cmaes),
    "gp": _after_startup(_gp),
    "nsga2": _after_startup(_nsga2),
}


class Proposal(RandomSampler):
    """This hands one trial what the named sampler proposes."""

    def __init__(self, name: str, situation: Situation) -> None:
        super().__init__(situation.seed)
        self._space = situation.space
        with warnings.catch_warnings(
            action="ignore", category=optuna.exceptions.ExperimentalWarning
        ):
            self._params = SAMPLERS[name](situation)

    def infer_relative_search_space(self, study: optuna.Study, trial: FrozenTrial) -> Space:
        return self._space

    def sample_relative(self, study: optuna.Study, trial: FrozenTrial, search_space: Any) -> Params:
        return self._params


def _shown(ended: list[Ended]) -> list[Ended]:
    """Choose the trials that a model sees: the best and the latest, if there are too many."""
    half = _MOST_TRIALS // 2
    if len(ended) <= _MOST_TRIALS:
        return ended
    return [*_best_first(ended[:-half])[:half], *ended[-half:]]


def _ask(sampler: BaseSampler, situation: Situation) -> Params:
    """Ask a study in memory, whose values are the places' normal scores, which suit a GP."""
    study = optuna.create_study(direction="maximize", sampler=sampler)
    ended = _shown(situation.ended)
    places = np.array(_places(ended))
    for trial, value in zip(ended, ndtri((places + 0.5) / (places.max() + 1)), strict=True):
        study.add_trial(
            create_trial(params=trial.params, distributions=situation.space, value=value)
        )
    for params in situation.running:  # so that lanes do not all go to one place
        study.add_trial(
            create_trial(state=TrialState.RUNNING, params=params, distributions=situation.space)
        )
    return study.ask(situation.space).params
