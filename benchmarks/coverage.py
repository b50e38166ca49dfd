"""How often 95% intervals cover a known truth: python -m benchmarks.coverage [REPEATS]"""

import sys

from threadpoolctl import threadpool_limits

from tests.crossed import EFFECTS, PAPER, coverage, rare_coverage

LEVELS = (2, 3, 5)
FRACTIONS = (0.9, 0.93, 0.95, 0.97, 0.99, 1.0)
LEAST = 0.9


def designs():
    """A shape and the members seen, with the effects to try: those that make it hardest."""
    yield PAPER, None, list(EFFECTS)
    for count in (*LEVELS, 8):  # 8 is the fewest that the bootstrap is left alone with
        yield (count, 10, 35), None, ["reservoirs dominate"]
        yield (20, count, 35), None, ["sets dominate"]
        yield (20, 10, count), None, ["tests dominate"]
        yield (count, count, count), None, ["all alike"]
    yield (5, 2, 35), None, ["tests dominate"]
    for members in (3, 6, 12):
        yield PAPER, members, ["reservoirs dominate", "all alike"]


def main(repeats):
    found = []
    print(f"{'ensemble':<28}{'effects':<22}{'median':>8}{'high/low':>10}{'paper':>8}{'stable':>8}")
    for shape, members, names in designs():
        design = " × ".join(map(str, shape)) + f", {members} members" * bool(members)
        for name in names:
            median, papers, fraction, width = coverage(EFFECTS[name], repeats, shape, members)
            found += [median, fraction]
            print(
                f"{design:<28}{name:<22}{median:>8.1%}{width:>10.2f}{papers:>8.1%}{fraction:>8.1%}"
            )
    print(f"\n{'true stable fraction':<36}" + "".join(f"{share:>8.0%}" for share in FRACTIONS))
    for factor, name in enumerate(("reservoirs", "training sets")):
        for count in (PAPER[factor], *LEVELS):
            shape = (count, PAPER[1]) if factor == 0 else (PAPER[0], count)
            found += (row := [rare_coverage(f, factor, repeats, shape) for f in FRACTIONS])
            print(f"{f'rare among {count} {name}':<36}" + "".join(f"{hit:>8.1%}" for hit in row))
    print(f"\nThe least of {len(found)} coverages is {min(found):.1%}.")
    return min(found) < LEAST


if __name__ == "__main__":
    threadpool_limits(1)
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 500))
