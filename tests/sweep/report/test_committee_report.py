"""The report of `auto`, and a model's own pictures and tables."""

import json
import logging
import re

import numpy as np
import pandas as pd
import pytest

import sweep
from sweep.automatic.scenario import likely_forcing
from sweep.automatic.verdict import VERDICT, Verdict
from sweep.models.outlook import OUTLOOK, Outlook
from sweep.tracking import content, view
from sweep.tracking.client import open_client
from sweep.tracking.mirror import Mirror
from tests.browser import browser_page
from tests.pages import NARROW, faults_of_page
from tests.tracking import mlflow_runs

NAME = "<i>sales</i> `t`"
MONTHS = np.arange(240)
VALUES = 400 + MONTHS + 40 * np.sin(MONTHS * np.pi / 6) + np.random.default_rng(0).normal(0, 3, 240)
RECORD = pd.DataFrame({NAME: VALUES}, pd.date_range("2000", periods=240, freq="MS", name="month"))


@pytest.fixture(scope="module")
def uri(tmp_path_factory, empty_database):
    path = tmp_path_factory.mktemp("tracked") / "mlflow.db"
    path.write_bytes(empty_database)
    return f"sqlite:///{path}"


@pytest.fixture(scope="module")
def run(tmp_path_factory, uri):
    folder = tmp_path_factory.mktemp("auto") / "sales"
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("MLFLOW_TRACKING_URI", uri)
        sweep.auto(RECORD, horizon=12, trials=4, out=folder, workers=1, quiet=True)
    return sweep.load(folder)


def table(run, name):
    return pd.read_csv(run.path / f"tables/{name}.csv")


def test_the_page_opens_with_the_verdict_and_the_next_forecast(run):
    model = run.model()
    with browser_page(NARROW) as page:
        page.goto((run.path / "report.html").as_uri())
        assert page.inner_text(".answer").partition(" Errors are compared")[0] in model.verdict
        following = page.inner_text(".answer + p")
        assert page.locator("figure").first.get_attribute("id") == "next-forecast"
        assert faults_of_page(page) == [] and not page.locator("i").count()
        text = page.inner_text("body")
    value = float(re.search(f"2020-12-01, the forecast of {NAME} is (\\S+),", following)[1])
    assert value == pytest.approx(model.forecast(RECORD, 12)[-1, 0], abs=0.5)
    assert f"a committee of {len(model.members)}:" in text and "Members:" not in text
    assert "0/3 means that" in text and "unstable itself" not in text


def test_the_next_forecast_is_the_models_own_in_the_datas_dates_and_units(run):
    model, found = run.model(), table(run, "next-forecast")
    wanted = model.forecast(RECORD, 12, as_frame=True)
    assert list(pd.to_datetime(found["month"])) == list(wanted.index)
    np.testing.assert_allclose(found[NAME], wanted[NAME], rtol=1e-9)
    ends = found[[f"{NAME}_low", f"{NAME}_high"]].to_numpy().T
    np.testing.assert_allclose(ends, np.array(model.band(RECORD, 12))[..., 0], rtol=1e-9)


def test_the_held_out_errors_are_in_order_and_in_the_datas_units_too(run):
    found = table(run, "held-out")
    assert found.error.is_monotonic_increasing
    errors = dict(zip(found.forecast, found.error, strict=True))
    assert errors == pytest.approx(run.model().settings["held_out_errors"])
    spread = VALUES[: -round(0.12 * 240)].std()
    np.testing.assert_allclose(found[f"error in {NAME}"], spread * found.error, rtol=0.03)
    verdict = Verdict.load(run.path, VERDICT)
    np.testing.assert_array_equal(RECORD.loc[verdict.times[0]], verdict.truth[0])


def test_the_committee_is_listed_with_its_weights(run):
    model, found = run.model(), table(run, "committee")
    assert list(found.family) == [member.settings["family"] for member in model.members]
    np.testing.assert_allclose(found.weight, model._stored.trained.forecaster.weights)


def test_no_interval_reaches_past_the_forecasts_that_were_made(run):
    ends = run.summary.valid_time_high.dropna()
    assert len(ends) and ((ends < 12) | np.isinf(ends)).all()


def test_mlflow_ranks_the_winners_by_error_and_lists_the_committee(run, uri):
    (parent, children), client = mlflow_runs(uri, run.path), open_client(uri)
    saved = json.loads(client.get_experiment(parent.info.experiment_id).tags[view.TAG])
    assert "metrics.`error`" in json.loads(saved["state"])["selectedColumns"]
    ranked = sorted(
        (one.data.metrics["rank"], one.data.metrics["error"])
        for one in children
        if one.data.tags["best"] == "true"
    )
    assert [error for _, error in ranked] == sorted(run.winners.error)
    models = client.search_logged_models([parent.info.experiment_id])
    assert parent.info.run_id in {model.source_run_id for model in models}


def test_committees_of_the_same_data_are_compared_on_its_held_out_rows(
    run, tmp_path, monkeypatch, uri
):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", uri)
    sweep.auto(RECORD, horizon=12, simple="mean", out=tmp_path / "mean", workers=1, quiet=True)
    lines = sweep.compare(tmp_path / "mean", run).render("markdown").splitlines()
    first, second = (line.split(" | ") for line in lines[4:6])
    assert (first[0], second[0]) == ("| sales", "| mean")
    ratio = float(second[3]) / float(first[3])
    assert float(second[5].split()[0]) == pytest.approx(ratio, rel=0.25)


def test_a_large_search_tracks_each_dropped_trial_at_its_best_only(run, monkeypatch):
    monkeypatch.setattr(content, "MANY_POINTS", 10)
    tracked = pd.DataFrame(content.Contents(run._store, run._rows).tracked_rows())
    summary, trial = run.summary, ["family", "trial"]
    assert set(summary.point[summary.complete]) <= set(tracked.point) < set(summary.point)
    least = summary[~summary.best].groupby(trial).error.min()
    assert tracked[~tracked.best].groupby(trial).error.min().to_dict() == least.to_dict()


def test_a_point_that_was_tracked_before_a_search_grew_large_is_brought_to_its_end(
    run, uri, monkeypatch
):
    monkeypatch.setattr(content, "MANY_POINTS", 10)
    kept = {row["point"] for row in content.Contents(run._store, run._rows).tracked_rows()}
    children, client = mlflow_runs(uri, run.path)[1], open_client(uri)
    early = next(one.info.run_id for one in children if one.data.tags["point"] not in kept)
    client.update_run(early, status="RUNNING")
    Mirror(run._store, uri).update(run._rows)
    assert client.get_run(early).info.status == "FINISHED"


def test_the_best_tuned_simple_forecast_is_named_beside_the_untuned_ones(run):
    tuned = run.winners.query("simple != 'none'").sort_values("error").iloc[0]
    assert f"the best tuned one was {tuned.family}, with an error of {tuned.error:#.3g}" in repr(
        run
    )


def test_two_natural_guesses_are_pointed_to_the_right_call(run):
    with pytest.raises(sweep.InputError, match="load_model"):
        sweep.load(run.path / "models/committee.npz")
    with pytest.raises(sweep.InputError, match=r"model\.band"):
        run.model().forecast(RECORD, 3, band=0.9)


def test_a_folder_without_a_next_forecast_gets_one_from_its_report(run):
    wanted = Outlook.load(run.path, OUTLOOK)
    (run.path / "analysis/outlook.npz").unlink()
    assert "The next forecast" not in repr(run)
    run.report()
    np.testing.assert_allclose(Outlook.load(run.path, OUTLOOK).band, wanted.band, rtol=1e-9)


def test_a_model_and_its_run_show_their_verdict_in_a_notebook(run):
    conclusion = Verdict.load(run.path, VERDICT).conclusion
    for shown in run._repr_html_(), run.model()._repr_html_():
        assert conclusion in shown and "<i>" not in shown and "<table>" in shown
    assert "<img" in run._repr_html_() and "The committee" in run.model()._repr_html_()
    assert "nodes 10" in sweep.fit(RECORD, nodes=10, tikhonov=1e-3)._repr_html_()


def test_a_model_plots_its_forecast_with_its_band_and_the_truth(run):
    model, past, future = run.model(), RECORD[:-12], RECORD[-12:]
    figure = model.plot(past, 12, truth=future)
    (axes,) = figure.axes
    history, forecast, truth = axes.lines[:3]
    assert axes.get_ylabel() == NAME and axes.get_xlabel() == "month"
    assert history.get_xdata()[-1] == past.index[-1] and history.get_ydata()[-1] == VALUES[-13]
    np.testing.assert_array_equal(forecast.get_xdata(), future.index)
    np.testing.assert_array_equal(forecast.get_ydata(), model.forecast(past, 12)[:, 0])
    np.testing.assert_array_equal(truth.get_ydata(), VALUES[-12:])
    heights = axes.collections[0].get_paths()[0].vertices[:, 1]
    assert heights.max() == model.band(past, 12)[1].max()
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_a_forced_model_plots_its_forcing_and_warns_once(caplog):
    frame = pd.DataFrame({"u": np.sin(MONTHS / 3), "a": np.cos(MONTHS / 3), "b": VALUES})
    model = sweep.fit(frame, forcing=["u"], nodes=10, tikhonov=1e-3, sync_steps=10)
    with caplog.at_level(logging.WARNING):
        channel, forcing = model.plot(frame, 5, forcing={"u": 9}, channels="b").axes
    assert channel.get_ylabel() == "b" and not channel.collections
    assert list(forcing.lines[1].get_ydata()) == [9] * 5
    assert caplog.text.count("is an extrapolation") == 1
    assert model.plot(None, 5, forcing={"u": 0}).axes[0].lines[0].get_label() == "forecast"
    for wrong, cause in ({"channels": "u"}, "none of a, b"), ({"truth": VALUES}, "2 value"):
        with pytest.raises(sweep.InputError, match=cause):
            model.plot(frame, 5, forcing={"u": 0}, **wrong)


def test_a_field_is_plotted_as_maps_unless_channels_are_named():
    field = np.sin(MONTHS[:, None, None] / 5 + np.arange(30).reshape(5, 6))
    model = sweep.fit(field, nodes=30, tikhonov=1e-6, sync_steps=10)
    last, forecast = (axes.collections[0].get_array() for axes in model.plot(field, 3).axes[:2])
    np.testing.assert_array_equal(last, field[-1])
    np.testing.assert_array_equal(forecast, model.forecast(field, 3)[-1])
    assert [axes.get_ylabel() for axes in model.plot(field, 3, channels=[7]).axes] == ["u[1,1]"]


def test_unknown_forcing_repeats_if_it_has_a_cycle_and_is_held_if_it_drifts():
    cycle = np.sin(np.arange(260) * np.pi / 12)[:, None]
    np.testing.assert_allclose(likely_forcing(cycle[:230], 30).forcing, cycle[230:], atol=1e-9)
    for rows in MONTHS[:, None] * 1.0, np.full((50, 1), 239.0), np.array([[1.0], [239.0]]):
        held = likely_forcing(rows, 30)
        assert (held.forcing == 239).all() and "last value" in held.assumption
