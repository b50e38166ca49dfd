"""A race or a study keeps here what it has seen of its points, and tests when to drop one.

The question is always which point wins on *this* ensemble. So a member is one sample, members
are met in one shuffled order, and a difference is certain once all of them have been met.
"""

import math
from itertools import islice

import numpy as np
from scipy.special import stdtrit

from core.arrays import Bools, Floats, Ints
from sweep.experiment.members import member_order
from sweep.experiment.points import Point
from sweep.experiment.work import CLIMATE, FORECASTS, Request
from sweep.objectives.ranks import Skill, lead_in_steps, rank, skill
from sweep.results.folder import Store

FIRST_ROUND = 3  # members
STABILITY_SAMPLE = 6  # the fewest members on which to compare stable counts


class Candidate:
    """This holds a point's results, as far as its search has asked for them.

    The store may hold more, from an earlier attempt. Ignoring that makes a resumed search take
    the same decisions as an undisturbed one.
    """

    def __init__(self, store: Store, point: Point) -> None:
        self.point = point
        self.scores = store.scores[point.id]
        self.forecast_members = 0  # the first so many in the shuffled order
        self.skill = Skill(0.0)  # over those
        self.climate_members: set[int] = set()
        self.climate_prefix = 0  # how many of the shuffled order's first are among those
        self.failures = 0  # unstable runs


class Evidence:
    def __init__(self, store: Store) -> None:
        config = store.config
        ensemble = config.ensemble
        self._objective = store.objective
        self.order = member_order(config.seed, ensemble)
        self.members = ensemble.members
        self._runs = ensemble.climate_runs
        rounds = 1 + max(0, math.ceil(math.log2(self.members / FIRST_ROUND)))
        self._risk = config.search.risk / rounds  # a point is tested again in every round
        self._handicap = 1 + config.search.tolerance
        self._time_per_step = store.manifest.time_per_step
        # By member: the most members that a point had passed when it failed on this one.
        self._exposure: dict[int, int] = {}

    def grown(self, members: int) -> int:
        """Count the members of the round after one of so many."""
        return min(max(2 * members, FIRST_ROUND), self.members)

    def ask_forecasts(self, candidate: Candidate) -> Request:
        return self.forecasts_ahead(candidate, self.grown(candidate.forecast_members))

    def ask_climate(self, candidate: Candidate, limit: int) -> Request:
        """Ask for climate runs on as many members again, up to `limit` in all."""
        seen = candidate.climate_members
        count = min(max(len(seen), 1), limit - len(seen))
        return self.climate_ahead(candidate, count)

    def climate_ahead(self, candidate: Candidate, count: int) -> Request:
        """Ask for so many more members: half that have exposed instability, the rest in order."""
        seen = candidate.climate_members
        exposure = self._exposure
        hardest = sorted(exposure.keys() - seen, key=lambda member: (-exposure[member], member))
        rest = islice((member for member in self.order if member not in seen), count)
        chosen = list(dict.fromkeys([*hardest[: (count + 1) // 2], *rest]))[:count]
        return Request(candidate.point, chosen, (CLIMATE,))

    def forecasts_ahead(self, candidate: Candidate, members: int) -> Request:
        """Ask for the forecasts that the candidate lacks of the first so many members."""
        return Request(
            candidate.point, self.order[candidate.forecast_members : members], (FORECASTS,)
        )

    def learn(self, candidate: Candidate, request: Request) -> None:
        """Take in the scores that a request has put in the store."""
        scores = candidate.scores
        if FORECASTS in request.stages:
            candidate.forecast_members += len(request.members)
            candidate.skill = skill(scores, self.order[: candidate.forecast_members])
            return
        seen = candidate.climate_members
        seen.update(request.members)
        while candidate.climate_prefix < self.members:
            if self.order[candidate.climate_prefix] not in seen:
                break
            candidate.climate_prefix += 1
        failed = [member for member in request.members if not scores.stable[member].all()]
        candidate.failures += int((~scores.stable[failed]).sum())
        passed = int(scores.stable[list(seen)].all(axis=1).sum())
        if passed:
            for member in failed:
                self._exposure[member] = max(self._exposure.get(member, 0), passed)

    def is_complete(self, candidate: Candidate) -> bool:
        return candidate.forecast_members == len(candidate.climate_members) == self.members

    def outnumbered(self, candidate: Candidate, leader: Candidate) -> str | None:
        """Give the reason, if the candidate already has more unstable runs than the leader."""
        if candidate.failures <= leader.failures:
            return None
        total = self.members * self._runs
        return (
            f"certain: at most {total - candidate.failures} stable runs, "
            f"against the leader's {total - leader.failures}"
        )

    def shorter_lived(self, candidate: Candidate, leader: Candidate) -> str | None:
        """Give the reason, if the candidate's forecasts trail the leader's, or hardly lead."""
        members = self.order[: min(candidate.forecast_members, leader.forecast_members)]
        own = skill(candidate.scores, members)
        other = skill(leader.scores, members)
        if len(members) == self.members:
            is_behind = rank(0, *own) <= rank(0, *other)
        elif rank(0, *self._handicapped(own, other)) >= rank(0, *other):
            is_behind = False
        else:
            leads = self._objective.advantage(
                candidate.scores, leader.scores, members, self._handicap
            )
            is_behind = leads is not None and bool(self._is_negative(leads.mean(axis=1)))
        return self.wording(own, other, len(members)) if is_behind else None

    def trail(self, steps: Ints, medians: Floats, leader: Candidate) -> Bools:
        """Apply `shorter_lived` to many points, where valid times are what counts.

        `steps` is (points, the first members, forecasts).
        """
        theirs = leader.scores.valid_steps[self.order[: steps.shape[1]]].astype(float)
        median = float(np.median(theirs))
        if len(theirs) == self.members:
            return medians <= median
        leads = lead_in_steps(steps / self._handicap, theirs, median)
        return (medians / self._handicap < median) & self._is_negative(leads.mean(axis=2))

    def wording(self, own: Skill, other: Skill, members: int) -> str:
        """Say why a point with that skill on so many members is behind."""
        if own.error is not None and other.error is not None:
            figures = f"capped, with error {own.error:.3g} against the leader's {other.error:.3g}"
        else:
            times = (f"{steps * self._time_per_step:.3g}" for steps, _ in (own, other))
            figures = "valid time " + " against the leader's ".join(times)
        if members == self.members:
            return f"certain: {figures}"
        lead = ""
        if self._handicap > 1 and rank(0, *own) >= rank(0, *other):
            lead = f"less than {100 * (self._handicap - 1):.3g}% ahead, with "
        return f"statistical: {lead}{figures}, on {members} members"

    def _handicapped(self, own: Skill, other: Skill) -> Skill:
        if own.error is None or other.error is None:
            return Skill(own.steps / self._handicap, own.error)
        return Skill(own.steps, own.error * self._handicap)

    def less_stable(self, candidate: Candidate, leader: Candidate) -> str | None:
        """Give the reason, if the candidate is shown less stable than the leader.

        Only the shuffled order counts: members picked for being hard are no fair sample.
        """
        members = self.order[: min(candidate.climate_prefix, leader.climate_prefix)]
        if len(members) < STABILITY_SAMPLE:
            return None
        own = candidate.scores.stable[members]
        other = leader.scores.stable[members]
        # Counts are coarse and often tied, so a small sample's spread can be zero by chance.
        if self._is_negative(own.mean(axis=1) - other.mean(axis=1), 1 / len(members)):
            return f"statistical: {own.sum()} stable runs of {own.size}, against {other.sum()}"
        return None

    def _is_negative(self, differences: Floats, least_variance: float = 0.0) -> Bools:
        """Test by a one-sided t test whether the mean over the whole ensemble is below zero.

        Members are the last axis, and are a sample drawn without replacement.
        """
        count = differences.shape[-1]
        variance = np.maximum(differences.var(axis=-1, ddof=1), least_variance)
        error = np.sqrt(variance / count * (1 - count / self.members))
        return differences.mean(axis=-1) + stdtrit(count - 1, 1 - self._risk) * error < 0
