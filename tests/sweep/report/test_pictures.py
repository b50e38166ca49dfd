"""What the report's figures show, read back from Matplotlib's own objects."""

import numpy as np

from sweep.models.examination import plan
from sweep.report import landscapes, predictions, studies
from sweep.results.analyses import Analysis
from sweep.results.folder import read_store
from sweep.results.selection import leaders
from sweep.results.summary import read_summary
from tests.searching import Bowl, bowl_study, finished, scripted, search_inline


def rows_of(run):
    store = read_store(run.path)
    rows = read_summary(store)
    return rows, leaders(store, rows)[0], "steps"


def marked(axes, marker):
    return sorted(
        tuple(place)
        for line in axes.lines
        if line.get_marker() == marker
        for place in line.get_xydata()
    )


def test_a_map_colours_each_cell_by_its_own_figure_and_stars_the_winner(tmp_path):
    family = {"name": "bowl", "tikhonov": [1e-9, 1e-5, 1e-2], "jacobian": [1e-8, 1e-3]}
    for strategy, estimates in (("grid", [0, 0, 1, 1, 1, 1]), ("race", [1])):
        table = bowl_study("qmc", family=family)
        table["search"]["strategy"] = strategy
        run = finished(search_inline(table, tmp_path / strategy, Bowl))
        stability, times = landscapes.landscape(*rows_of(run)).figure.axes[:2]
        (cells,) = times.collections
        centres = [path.vertices[:4].mean(axis=0) for path in cells.get_paths()]
        np.testing.assert_allclose(centres, list(np.ndindex(3, 2)), atol=1e-9)
        assert list(cells.get_array()) == list(run.summary.valid_time)
        assert list(stability.collections[0].get_array()) == estimates
        assert marked(stability, "*") == marked(times, "*") == [(1, 1)]
        assert marked(stability, "x") == [(0, 1)] * (strategy == "race")


def test_a_line_has_each_points_median_and_interval(tmp_path):
    run = scripted(tmp_path, {1e-6: (90, range(24)), 1e-4: (70, []), 1e-2: (50, [])}, "grid")
    stability, times = landscapes.landscape(*rows_of(run)).figure.axes
    assert marked(stability, "o") == [(-6, 0), (-2, 1)] and marked(stability, "*") == [(-4, 1)]
    np.testing.assert_allclose(marked(times, "o"), [(-6, 1.8), (-2, 1)])
    bars = [bar.get_segments()[0][:, 1] for bar in times.collections]
    np.testing.assert_allclose(bars, run.summary[["valid_time_low", "valid_time_high"]])


def test_a_study_shows_its_trials_its_best_so_far_and_the_parameter_that_matters(tmp_path):
    family = {"name": "bowl", "tikhonov": {"log10": [-9, -1]}, "jacobian": {"log10": [-3.1, -2.9]}}
    run = finished(search_inline(bowl_study("qmc", family=family, trials=32), tmp_path, Bowl))
    overview, by_parameter = (one.figure for one in studies.study_pictures(*rows_of(run)))
    (history, bars), trials = overview.axes[:2], run.summary
    np.testing.assert_allclose(
        history.collections[0].get_offsets(), trials[["trial", "valid_time"]]
    )
    (steps,) = (line for line in history.lines if line.get_drawstyle() == "steps-post")
    assert steps.get_ydata()[-1] == run.winners.valid_time[0] < trials.valid_time.max()
    failed = trials[~trials.complete & (trials.stable < trials.climate_runs)]
    assert [trial for trial, _ in marked(history, "x")] == list(failed.trial) != []
    names = [label.get_text() for label in bars.get_yticklabels()]
    assert (
        dict(zip(names, (bar.get_width() for bar in bars.patches), strict=True))["tikhonov"] > 0.7
    )
    places = by_parameter.axes[0].collections[0].get_offsets()[:, 0]
    np.testing.assert_allclose(places, np.log10(trials.tikhonov))


def test_a_forecast_shows_the_prediction_the_truth_and_their_difference(named):
    store = read_store(named.path)
    row = leaders(store, read_summary(store))[0]
    analysis = Analysis.load(named.path, row["point"])
    panels = predictions.forecast(store, predictions.Examined("a", row, analysis)).figure.axes[:3]
    truth, prediction, error = (axes.collections[0].get_array().T for axes in panels)
    np.testing.assert_allclose(truth, analysis.truth)
    np.testing.assert_allclose(error, prediction - truth, atol=1e-6)
    valid, sizes = analysis.valid_steps, np.linalg.norm(error, axis=1)
    assert sizes[:valid].max() < sizes[valid]
    assert panels[0].lines[0].get_xdata()[0] == valid * store.manifest.time_per_step


def test_the_histogram_counts_every_climate_run_on_its_side_of_the_threshold(tmp_path):
    run = scripted(tmp_path, {1e-4: (70, range(5))}, "grid")
    (axes,) = predictions.error_histogram(read_store(run.path), rows_of(run)[0]).figure.axes
    stairs, blown_up = axes.patches
    counts, edges, _ = stairs.get_data()
    assert (counts[edges[1:] < 1].sum(), counts.sum(), blown_up.get_height()) == (19, 19, 5)


def test_the_example_is_near_the_median_even_if_the_only_stable_member_is_not(tmp_path):
    run = scripted(tmp_path, {1e-4: ([20, *[100] * 23], range(1, 24))}, "grid")
    found = plan(read_store(run.path), run.winners.point[0])
    assert found.stable == {0: [0]} and found.exponents_member == 0
    assert found.example[2] == 100


def test_an_examples_caption_gives_its_own_valid_time_and_the_median(named):
    store = read_store(named.path)
    row = leaders(store, read_summary(store))[0] | {"valid_time": 658.0}
    analysis = Analysis.load(named.path, row["point"])
    caption = predictions.forecast(store, predictions.Examined("a", row, analysis)).caption
    own = analysis.valid_steps * store.manifest.time_per_step
    assert f"valid for {own:#.3g} Lyapunov times" in caption and "median is 658." in caption
