"""`sweep.auto` with its defaults on driven systems, an observer and a tipping point.

python -m benchmarks.forced DATA [--seed N] [--workers N] [--rivals] [NAME]...

DATA is a folder with `silverbox.npz` (arrays `u` and `y`) and `cascaded_tanks.csv`, both from
nonlinearbenchmark.org. A score is the RMS error of one free run, given the test's first 50 rows.
"""

import argparse
import logging
import time
from pathlib import Path

import numpy as np
import pandas as pd

import sweep
from benchmarks import forced_systems as systems
from benchmarks.forced_systems import Problem, simulated
from core.systems.base import simulate
from core.systems.food_chain import FoodChain
from tests.flows import FineLorenz63, trajectories

KNOWN = 50  # rows of a test
CAPACITIES, RUNS, STEPS, COLLAPSED = (0.97, 0.98, 0.99), 10, 3000, 0.45


def silverbox(folder):
    with np.load(folder / "silverbox.npz") as file:
        rows = np.column_stack([file["u"], file["y"]]).astype(float)
    tests = {"multisine": rows[105_712:127_400], "arrow": rows[100:40_575]}
    return Problem(rows[40_650:105_712], tests, unit=1e-3)


def tanks(folder):
    table = pd.read_csv(folder / "cascaded_tanks.csv")
    return Problem(table[["uEst", "yEst"]].values, {"test": table[["uVal", "yVal"]].values}, unit=1)


PROBLEMS = {
    "silverbox": silverbox,
    "tanks": tanks,
    "narma": lambda _: simulated(systems.narma, 4000, 0),
    "wiener-hammerstein": lambda _: simulated(systems.wiener_hammerstein, 5000, 0.01),
    "hysteresis": lambda _: simulated(systems.hysteresis, 3000, 0.02),
    "pendulum": lambda _: simulated(systems.pendulum, 1000, 0.1),
    "reactor": lambda _: simulated(systems.reactor, 2000, 0.05, forcing=2),
}


def timed_auto(data, arguments, **options):
    started = time.perf_counter()
    model = sweep.auto(data, seed=arguments.seed, workers=arguments.workers, quiet=True, **options)
    return model, time.perf_counter() - started


def report(name, problem, run, seconds):
    """`run` takes a test's first rows and the forcing of the others, and gives their channels."""
    scores = []
    for label, rows in problem.tests.items():
        forcing, truth = np.split(rows[KNOWN:], [problem.forcing], axis=1)
        with np.errstate(all="ignore"):
            errors = (run(rows[:KNOWN], forcing) - truth) / (problem.unit or truth.std(axis=0))
            scores.append(f"{label} {np.sqrt(np.mean(errors**2)):.3g}")
    print(f"{name}: {', '.join(scores)}, in {seconds:.0f} s", flush=True)


def driven(name, arguments):
    problem = PROBLEMS[name](arguments.data)
    model, seconds = timed_auto(problem.train, arguments, forcing=list(range(problem.forcing)))
    report(name, problem, lambda past, u: model.forecast(past, len(u), forcing=u), seconds)
    rows = next(iter(problem.tests.values()))
    forcing, truth = np.split(rows[KNOWN:], [problem.forcing], axis=1)
    low, high = model.band(rows[:KNOWN], len(forcing), forcing=forcing)
    print(f"  The 90% band holds {np.mean((low <= truth) & (truth <= high)):.0%}. {model}")
    if arguments.rivals and rows.shape[1] == 2:  # they take one input and one output
        from benchmarks.forced_rivals import RIVALS  # which are not installed otherwise

        for rival, search in RIVALS.items():
            started = time.perf_counter()
            run = search(problem, seconds * (arguments.workers or 2))
            report(f"  {rival}", problem, run, time.perf_counter() - started)


def observer(arguments):
    train, test = trajectories(FineLorenz63(), 2, 5000)
    model, seconds = timed_auto(train, arguments, forcing=[0])
    truth = test[:, 1:]
    errors = (model.forecast(None, len(test), forcing=test[:, 0]) - truth) / truth.std(axis=0)
    later = (f"{np.sqrt(np.mean(errors[n:] ** 2)):.2g} from row {n}" for n in (50, 100, 500))
    print(f"observer, from rest: {', '.join(later)}, in {seconds:.0f} s", flush=True)


def tipping(arguments):
    streams = np.random.default_rng(arguments.seed).spawn(len(CAPACITIES))
    runs = [
        np.c_[simulate(FoodChain(capacity=capacity), [rng], 4000)[0], np.full(4000, capacity)]
        for capacity, rng in zip(CAPACITIES, streams, strict=True)
    ]
    model, seconds = timed_auto(runs, arguments, forcing=[3])
    scan = model.scan(runs[-1], STEPS, {3: [0.995, 1.005]}, runs=RUNS, channel=2, below=COLLAPSED)
    for capacity, share in scan.table["collapsed"].items():
        histories = (runs[-1][: 4000 - 300 * run] for run in range(RUNS))
        found = [model.forecast(rows, STEPS, forcing={3: capacity}) for rows in histories]
        forecasts = sum(rows[:, 2].min() < COLLAPSED for rows in found)
        print(f"tipping: at {capacity}, {share * RUNS:.0f} scanned runs and {forecasts} forecasts")
    print(f"  collapse, of {RUNS} each. The search took {seconds:.0f} s.", flush=True)


def stepping(arguments):
    problem = PROBLEMS["pendulum"](None)
    test = problem.tests["test"]
    designs = {
        "500 nodes": {},
        "455 monomials": {"nodes": 0, "polynomial": 3, "delays": 6},
        "30 nodes with a filter": {"nodes": 30, "delays": 4, "spectral_radius": 0}
        | {"observation_noise": "auto"},
    }
    for name, design in designs.items():
        stepper = sweep.fit(problem.train, forcing=0, tikhonov=1e-6, **design).stepper(test[:100])
        stepper.step(0.0)
        started = time.perf_counter()
        for forcing, measured in test[100:]:
            stepper.step(forcing)
            stepper.measure([measured])
        each = (time.perf_counter() - started) / len(test[100:])
        print(f"stepping: {1e6 * each:.0f} µs for a step and its measurement, with {name}")


OTHERS = {"observer": observer, "tipping": tipping, "stepping": stepping}

if __name__ == "__main__":
    logging.getLogger("sweep").setLevel(logging.ERROR)
    parser = argparse.ArgumentParser()
    parser.add_argument("data", type=Path)
    parser.add_argument("names", nargs="*", default=[*PROBLEMS, *OTHERS])
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--rivals", action="store_true")
    given = parser.parse_intermixed_args()
    for case in given.names:
        OTHERS[case](given) if case in OTHERS else driven(case, given)
