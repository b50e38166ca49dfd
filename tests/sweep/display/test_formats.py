"""Markup and tables in each format."""

import csv
import html
import io
import math

import pytest

from sweep.display.formats import as_csv, written
from sweep.display.html import as_html, inline
from sweep.display.tables import Column, Table, ditto, estimate, words
from sweep.display.text import as_plain, escaped, number
from tests.support import AWKWARD_NAMES

TABLE = Table(
    "example",
    "An example",
    [Column("point"), Column.with_interval("time", "time", "days")],
    [
        [words("lmnt 10^-7.4"), estimate(-1.23456e-5, -2e-5, math.inf)],
        [ditto("lmnt 10^-7.4"), estimate(None, None, None)],
    ],
    ["See `tied`."],
    best=[0],
)


@pytest.mark.parametrize("name", [*AWKWARD_NAMES, "`a`", "x 10^3", "\\", "\\`a\\\\"])
def test_a_users_words_are_never_markup(name):
    text = f"{escaped(name)} has {escaped(name)}"
    assert as_plain(text) == html.unescape(inline(text)) == f"{name} has {name}"
    assert html.unescape(written([text], "markdown")) == f"{name} has {name}"


def test_each_format_writes_powers_code_units_and_infinity_in_its_own_way():
    wanted = {
        "text": ["lmnt 10^-7.4", "days", "-1.23e-05 [-2.00e-05, inf]", "`tied`"],
        "markdown": ["lmnt 10<sup>-7.4</sup>", "time [95%], days", "`tied`"],
        "latex": ["$10^{-7.4}$", "(days)", r"\textbf{$-$1.23$\times10^{-5}$", r"$\infty$"],
    }
    for form, marks in wanted.items():
        assert [mark for mark in marks if mark not in written([TABLE], form)] == []
    marks = "10<sup>−7.4</sup>", "<small>days</small>", "∞]", "<code>tied</code>"
    assert [mark for mark in marks if mark not in as_html(TABLE)] == []


def test_latex_wraps_and_shrinks_a_table_only_if_it_is_too_wide():
    assert "parbox" not in written([TABLE], "latex") and "size" not in written([TABLE], "latex")
    columns = [*TABLE.columns, *[TABLE.columns[1]] * 2, Column("more", is_detail=True)]
    rows = [[*row, row[1], row[1], words("hidden")] for row in TABLE.rows]
    wide = written([TABLE._replace(columns=columns, rows=rows)], "latex")
    assert r"\parbox[t]" in wide and "size" in wide and "hidden" not in wide
    assert "{lrrr}" in wide and wide.count("{") == wide.count("}")


def test_csv_has_every_row_at_full_precision_with_its_unit():
    assert list(csv.reader(io.StringIO(as_csv(TABLE._replace(excerpt=[0]))))) == [
        ["point", "time", "time_low", "time_high", "time_unit"],
        ["lmnt 10^-7.4", "-1.23456e-05", "-2e-05", "inf", "days"],
        ["lmnt 10^-7.4", "", "", "", "days"],
    ]


def test_a_number_of_a_few_thousands_has_no_exponent():
    assert list(map(number, [0.048, 658.2, 999.7, 1890.0])) == ["0.0480", "658", "1000", "1890"]
