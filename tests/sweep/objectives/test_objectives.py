"""One contract for every objective, and a guard that keeps the choice between them in one place."""

import ast
from pathlib import Path

import numpy as np
import pytest

import sweep
from sweep.config.loading import load_config
from sweep.config.objectives import ROLLING_ERROR, VALID_TIME, objective_name
from sweep.data.opening import DIVISIONS
from sweep.driver.conclusions import CONCLUSIONS
from sweep.experiment.work import FORECASTS
from sweep.objectives.ranks import ALL_MEMBERS, lead_in_steps, skill
from sweep.objectives.registry import OBJECTIVES
from sweep.report.presentations import PRESENTATIONS, presentation_of
from sweep.report.sections import pictures_of
from sweep.results.folder import MemoryStore
from sweep.results.selection import winners
from sweep.results.standings import contenders_of, standing_of
from sweep.results.summary import read_summary
from tests.support import run_inline

SERIES = np.sin(np.arange(900) / 3) + np.sin(np.arange(900) / 7)
SYSTEM_KEYS = {VALID_TIME: {}, ROLLING_ERROR: {"rolling": True}}
GOOD, POOR = 1e-7, 1e3  # values of `tikhonov`


@pytest.fixture(scope="module", params=sorted(OBJECTIVES))
def store(request, tmp_path_factory):
    table = {
        "system": {"data": SERIES, **SYSTEM_KEYS[request.param]},
        "reservoir": {"nodes": 40, "input_scale": 0.3},
        "ensemble": {"reservoirs": 2, "sync_steps": 40, "forecasts": 4, "forecast_steps": 30},
        "family": [{"tikhonov": [POOR, GOOD]}],
    }
    assert objective_name(load_config(table)) == request.param
    return run_inline(table, tmp_path_factory.mktemp("run"))


def scores_at(store, tikhonov):
    (key,) = (k for k, e in store.entries.items() if e.point.parameters["tikhonov"] == tikhonov)
    return store.scores[key]


def test_every_objective_has_a_part_in_every_layer():
    for parts in (DIVISIONS, CONCLUSIONS, PRESENTATIONS):
        assert parts.keys() == OBJECTIVES.keys()


def test_the_better_point_wins_by_its_scores_and_by_its_row(store):
    objective = store.objective
    assert objective.merit(scores_at(store, GOOD)) > objective.merit(scores_at(store, POOR))
    assert winners(store)["default"].parameters["tikhonov"] == GOOD
    rows = {row["tikhonov"]: row for row in read_summary(store)}
    assert objective.row_merit(rows[GOOD]) > objective.row_merit(rows[POOR])
    assert objective.figures(scores_at(store, GOOD), ALL_MEMBERS).items() <= rows[GOOD].items()


def test_the_advantage_follows_the_rank_and_a_handicap_lessens_it(store):
    good, poor = scores_at(store, GOOD), scores_at(store, POOR)
    advantage = store.objective.advantage
    assert advantage(good, poor, ALL_MEMBERS).shape == good.valid_steps.shape
    assert advantage(good, poor, ALL_MEMBERS).mean() > 0 > advantage(poor, good, ALL_MEMBERS).mean()
    assert not advantage(good, good, ALL_MEMBERS).any()
    assert advantage(good, good, ALL_MEMBERS, handicap=2.0).mean() < 0


def test_a_race_may_compare_steps_exactly_where_they_give_the_advantage(store):
    good, poor = scores_at(store, GOOD), scores_at(store, POOR)
    median = skill(good).steps
    (is_decided,) = store.objective.is_decided_by_steps(
        np.array([skill(poor).steps]), median, good.cap
    )
    lead = lead_in_steps(poor.valid_steps.astype(float), good.valid_steps.astype(float), median)
    assert is_decided == np.array_equal(store.objective.advantage(poor, good, ALL_MEMBERS), lead)


def test_a_failed_point_is_stored_and_outranks_no_other(store):
    ensemble = store.config.ensemble
    scores = MemoryStore(store.config, store.manifest).scores
    for member in range(ensemble.members):
        scores.add("failed", member, store.objective.score_failure(ensemble.forecasts))
    assert scores["failed"].done[FORECASTS].all()
    merit = store.objective.merit
    assert merit(scores["failed"]) <= merit(scores_at(store, POOR))  # which may be as bad
    assert merit(scores["failed"]) < merit(scores_at(store, GOOD))


def test_the_run_concludes_with_a_model_that_forecasts(store):
    forecast = sweep.load(store.folder).model().forecast(SERIES[:880], 5)
    assert np.abs(forecast[:, 0] - SERIES[880:885]).max() < 0.2


def test_the_winner_is_presented_and_what_is_tracked_exists(store):
    presentation = presentation_of(store)
    rows = read_summary(store)
    standing = standing_of(contenders_of(store, rows))
    _, table = presentation.ranking([standing])
    assert [cells[:2] for _, cells in table.shown_rows] == [["default", "tikhonov 10^-7"]]
    assert len(table.rows[0]) == len(table.columns)
    assert table in presentation.compared([standing])
    sections = dict(presentation.sections(store, rows, standing))
    assert isinstance(next(iter(sections.values()))[0], str)
    assert list(pictures_of(sections["The search"][-1]))
    assert rows[0][presentation.ranked_by[0]] is not None
    assert (model := presentation.tracked(store).model) is None or model.exists()


PICKERS = {
    "config/objectives.py",
    "data/opening.py",
    "objectives/registry.py",
    "driver/conclusions.py",
    "report/presentations.py",
}
# Each name that would tell which objective is in use, and the files or packages that may use it.
TELLING_NAMES = {
    "rolls": set(),
    "rolling": {"config/objectives.py", "config/systems.py", "automatic"},
    "objective_name": PICKERS,
    "ROLLING_ERROR": PICKERS,
    "VALID_TIME": PICKERS,
    "Rolling": {"data/rolling.py", "data/rolling_opening.py", "data/blocks.py", "automatic"},
    "RollingError": {"objectives"},
    "ValidTime": {"objectives", "report/studies.py"},
    "typical_error": {"objectives", "automatic"},
    "stored_verdict": {"automatic", "report/presentations.py"},
}
MAY_TEST_FOR_AN_ERROR = {"objectives", "report/committee.py"}


def telling_names(tree):
    """Find such names as variables, attributes, imports or keys."""
    for node in ast.walk(tree):
        for field in ("id", "attr", "value") + ("name",) * isinstance(node, ast.alias):
            if isinstance(word := getattr(node, field, None), str) and word in TELLING_NAMES:
                yield word


def asks_whether_a_row_has_an_error(tree):
    comparisons = (ast.unparse(node) for node in ast.walk(tree) if isinstance(node, ast.Compare))
    return any(
        text.endswith(("['error'] is None", "['error'] is not None")) for text in comparisons
    )


def test_no_code_outside_the_objectives_asks_which_one_is_in_use():
    package = Path(sweep.__file__).parent
    found = []
    for path in package.rglob("*.py"):
        relative = path.relative_to(package)
        places = {relative.as_posix(), relative.parts[0]}
        tree = ast.parse(path.read_text(encoding="utf-8"))
        found += [(relative, n) for n in telling_names(tree) if not places & TELLING_NAMES[n]]
        if asks_whether_a_row_has_an_error(tree) and not places & MAY_TEST_FOR_AN_ERROR:
            found.append((relative, "error"))
    assert not found


def test_the_guard_sees_each_way_of_asking():
    code = "from a import Rolling\nx.rolls\ngetattr(s, 'rolling')\nrow['error'] is not None"
    assert set(telling_names(ast.parse(code))) == {"Rolling", "rolls", "rolling"}
    assert asks_whether_a_row_has_an_error(ast.parse(code))
