import pytest

import sweep
from tests.support import AWKWARD_NAMES, run_inline, small


@pytest.fixture(scope="session")
def named(tmp_path_factory):
    """A finished race with its report, whose names would be markup, formulas and paths."""
    grids = [
        {"tikhonov": [0, 1e-9, 1e-6], "lmnt": {"log10": [-5, -1], "step": 2}},
        {"tikhonov": 1e-9, "noise": [0, 1e-5, 1e-2]},
        {},
        {"jacobian": 0.1},
    ]
    families = [grid | {"name": name} for grid, name in zip(grids, AWKWARD_NAMES, strict=True)]
    table = small(name=AWKWARD_NAMES[0], family=families, search={"strategy": "race"})
    run = sweep.load(run_inline(table, tmp_path_factory.mktemp("named") / "run").folder)
    run.report()
    return run
