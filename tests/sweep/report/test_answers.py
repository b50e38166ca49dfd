"""Which family is called the best, and what is said of its lead. The scores are made up."""

import re
import shutil
from dataclasses import replace

import numpy as np
import pytest

import sweep
from sweep.results.analyses import stored_analyses
from tests.searching import scripted
from tests.support import command

LUCK = np.random.default_rng(0).integers(50, 400, 24)  # of each member, in steps of 0.02
JITTER = np.random.default_rng(1).integers(-20, 21, 24)


def families(folder, *points, **options):
    by_beta = {10.0 ** (-4 - place): point for place, point in enumerate(points)}
    return scripted(folder, by_beta, "grid", apart=True, **options)


def answer(run):
    return repr(run).partition("\n")[0]


def test_a_paired_difference_shows_a_lead_that_the_intervals_hide(tmp_path):
    gains = 10 + JITTER // 4
    run = families(tmp_path, (LUCK, []), (LUCK + gains, []))
    worse, better = run.winners.itertuples()
    assert better.valid_time_low < worse.valid_time
    best, other = sweep.compare(run).table.itertuples()
    assert (best.family, other.behind_family) == ("f1", "f1")
    assert other.valid_time_difference == pytest.approx(0.02 * gains.mean())
    student = 2.07 * 0.02 * gains.std(ddof=1) / np.sqrt(24)
    width = other.valid_time_difference_high - other.valid_time_difference_low
    assert width == pytest.approx(2 * student, rel=0.15)
    assert re.match("The best family is f1,.* It beats the next, f0: the paired", answer(run))


@pytest.mark.parametrize(
    ("best", "words"),
    [
        ((LUCK + JITTER, []), "The data cannot tell it from the next, f0"),
        ((LUCK, []), "Nothing shows whether it beats the next, f0"),
    ],
)
def test_a_lead_that_may_be_luck_is_not_claimed(tmp_path, best, words):
    run = families(tmp_path, (LUCK, [0]), best)
    assert answer(run).startswith("The best family is f1") and words in answer(run)


def test_stability_comes_first_and_a_shorter_forecast_is_admitted(tmp_path):
    sure = families(tmp_path / "a", (LUCK + 30, range(12)), (LUCK, []))
    assert "It beats the next, f0: it is more stable by 50 [" in answer(sure)
    assert "valid time is -0.600" in answer(sure)
    unsure = families(tmp_path / "b", (LUCK + 30, [0]), (LUCK, []))
    assert "stability alone" in answer(unsure) and "It forecasts less far" in answer(unsure)


def test_confirmed_winners_are_ranked_and_compared_on_their_fresh_seeds(named):
    winners = named.winners.set_index("family")
    table = sweep.compare(named).table
    merits = [
        tuple(winners.loc[f, ["confirmed_stable", "confirmed_valid_time"]]) for f in table.family
    ]
    assert merits == sorted(merits, reverse=True)
    fractions = table.confirmed_stable_fraction
    np.testing.assert_allclose(
        table.stable_difference[1:], fractions[0] - fractions[1:], atol=1e-12
    )
    assert "On fresh seeds" in answer(named)


def test_a_partial_point_is_not_called_better_than_a_complete_one(tmp_path):
    run = families(tmp_path, (LUCK + 50, []), (LUCK, []))
    run._rows[0] |= {"complete": False, "best": False}
    assert answer(run).startswith("The best family is f1")


def test_the_stable_fraction_has_its_interval(tmp_path):
    run = families(tmp_path, (LUCK, []))
    assert f"24/24 [{0.025 ** (1 / 24):.0%}, 100%]" in repr(run)
    assert "Paired differences" not in repr(run) and answer(run).startswith("The winner has")


def test_runs_that_share_an_ensemble_are_ranked_together_and_others_apart(tmp_path):
    families(tmp_path / "a", (LUCK, []))
    families(tmp_path / "b", (LUCK + 5, []), (LUCK + 15, []))
    families(tmp_path / "elsewhere/b", (LUCK + 100, []), seed=1)
    comparison = sweep.compare([tmp_path / "a", str(tmp_path / "b")], tmp_path / "elsewhere/b")
    table = comparison.table
    assert list(zip(table.run, table.family, strict=True)) == [
        ("b", "f1"),
        ("b", "f0"),
        ("a", "f0"),
        ("elsewhere/b", "f0"),
    ]
    np.testing.assert_allclose(table.valid_time_difference, [np.nan, 0.2, 0.3, np.nan])
    assert "do not share an ensemble. They differ in seed." in str(comparison)
    assert "f1 of b" in comparison._repr_html_()
    for form, mark in ("csv", '"elsewhere/b","'), ("markdown", "| a | f0 |"), ("latex", "a & f0 &"):
        assert mark in comparison.render(form)
    done = command("compare", "a", "b", "elsewhere/b", "--format", "latex", cwd=tmp_path)
    assert done.stdout == comparison.render("latex") + "\n"


def test_compare_names_what_is_wrong(tmp_path, named):
    for runs, cause in [
        ((), "at least one"),
        ((named, named.path), "given twice"),
        ((tmp_path,), "not a run folder"),
        ((3,), "not 3"),
    ]:
        with pytest.raises(sweep.InputError, match=cause):
            sweep.compare(*runs)
    with pytest.raises(sweep.InputError, match="one of text, csv"):
        sweep.compare(named).render("pdf")


def test_each_latex_table_declares_its_columns_and_has_its_units(named):
    tables = {path.stem: path.read_text() for path in named.path.glob("tables/*.tex")}
    assert tables.keys() == {"winners", "differences", "climate", "exponents"}
    for text in tables.values():
        declared = len(re.search(r"begin\{tabular\}\{(\w+)\}", text)[1])
        rows = [line for line in text.splitlines() if line.endswith(r" \\")]
        assert {row.count(" & ") + 1 for row in rows} == {declared}
    assert "& (Lyapunov times)" in tables["winners"] and "& (dB) &" in tables["climate"]
    assert "{lrrrrrr}" in tables["exponents"]


def test_a_winner_whose_run_overflows_when_it_is_made_again_has_no_exponents(named, tmp_path):
    run = sweep.load(shutil.copytree(named.path, tmp_path / "run"))
    for point, analysis in stored_analyses(run.path).items():
        replace(analysis, exponents=np.nan * analysis.exponents).save(run.path, point)
    assert "Lyapunov exponents" in repr(named) and "Lyapunov exponents" not in repr(run)


def test_a_run_shows_its_answer_and_its_tables_in_a_notebook(named):
    shown = named._repr_html_()
    assert "The best family is" in shown and shown.count("<table>") == 2
    assert "&lt;b&gt;a&amp;b" in shown and "<b>" not in shown
