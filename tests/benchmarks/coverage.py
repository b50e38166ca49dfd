"""How often 95% intervals cover a known truth: python -m tests.benchmarks.coverage"""

from threadpoolctl import threadpool_limits

from tests.crossed import EFFECTS, coverage

if __name__ == "__main__":
    threadpool_limits(1)
    print(f"{'effects':<22}{'median':>8}{'paper':>8}{'stable fraction':>17}")
    for name, effects in EFFECTS.items():
        ours, papers, fraction = coverage(effects, 1000)
        print(f"{name:<22}{ours:>8.1%}{papers:>8.1%}{fraction:>17.1%}", flush=True)
