"""Whether mixed precision changes a sweep's figures.

python -m benchmarks.mixed maps            stability maps of a scaled-down problem, at five seeds
python -m benchmarks.mixed DOUBLE MIXED    the winners of two run folders, figure by figure
"""

import itertools
import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from threadpoolctl import threadpool_limits

import sweep
from benchmarks.race import PROBLEM
from sweep.config.loading import load_config
from sweep.data.opening import open_source
from sweep.experiment.points import grid_points
from sweep.experiment.work import CLIMATE, Member
from sweep.worker.evaluator import Evaluator

NUDGE = 1e-12
SCALED_DOWN = PROBLEM | {
    "family": [PROBLEM["family"][0] | {"tikhonov": {"log10": [-16, -8], "step": 2}}]
}
FIGURES = "stable_fraction", "valid_time", "map_error_mean", "map_error_max"


class Nudged(Evaluator):
    """Its runs start a little off, in a direction that `draw` chooses. With 0 they do not."""

    draw = 0

    def start_of(self, member, point, trained):
        start = super().start_of(member, point, trained)
        noise = np.random.default_rng(self.draw).normal(size=start.inputs.shape)
        return start._replace(inputs=start.inputs + NUDGE * bool(self.draw) * noise)


def member_maps(seed, number):
    """Give a member's stable runs at each point, and where its mixed runs were in float32.

    The runs are (points, 4): plain, nudged, nudged another way, and mixed.
    """
    threadpool_limits(1)
    double, mixed = (
        Nudged(
            *open_source(load_config(SCALED_DOWN | {"seed": seed}, {"ensemble.precision": name}))
        )
        for name in ("double", "mixed")
    )
    config, stable, is_single = double.config, [], []
    for point in grid_points(config, config.family[0]):
        member = Member(point.design, *config.ensemble.pair(number))
        results = []
        for evaluator, draw in (double, 0), (double, 1), (double, 2), (mixed, 0):
            evaluator.draw = draw
            results.append(evaluator.evaluate(member, point, (CLIMATE,)))
        stable.append([result.climate[2].sum() for result in results])
        is_single.append(results[-1].is_single)
    return stable, is_single


def maps():
    """Two maps are apart by the sum, over the points, of the difference in stable runs."""
    members = load_config(SCALED_DOWN).ensemble.members
    print("seed  in float32  apart: pairs of float64 maps   each and the mixed one   stable runs")
    with ProcessPoolExecutor(2) as pool:
        for seed in range(5):
            found = pool.map(member_maps, [seed] * members, range(members))
            stable, is_single = map(np.array, zip(*found, strict=True))
            *doubles, mixed = counts = stable.sum(axis=0).T
            among = [np.abs(a - b).sum() for a, b in itertools.combinations(doubles, 2)]
            against = [np.abs(double - mixed).sum() for double in doubles]
            figures = map(np.array, (among, against, counts.sum(axis=1)))
            print(f"{seed:<6}{is_single.mean():<19.0%}", *figures, sep=10 * " ", flush=True)


def winners(*folders):
    double, mixed = (sweep.load(folder).winners.set_index("family") for folder in folders)
    for family, name in itertools.product(double.index, FIGURES):
        own, found = double.loc[family], mixed.loc[family, name]
        low, high = own[f"{name}_low"], own[f"{name}_high"]
        verdict = "inside" if found == own[name] or low <= found <= high else "OUTSIDE"
        print(
            f"{family:<18}{name:<16}{found:<10.4g}{verdict} {own[name]:.4g} [{low:.4g}, {high:.4g}]"
        )


if __name__ == "__main__":
    maps() if sys.argv[1:] == ["maps"] else winners(*sys.argv[1:])
