import pytest

from sweep.errors import InputError

VALUES = [[1.5, 1200.25], [-0.5, 900.5], [2.25, 1300.0]]
ROWS = "1.5,1200.25\n-0.5,900.5\n2.25,1300\n"


@pytest.mark.parametrize(
    "text",
    [
        "x,y\n" + ROWS,
        "# x,y\n" + ROWS,
        "Run 5\nExported,2024-01-01,by me\n\nx,y\n" + ROWS,
        "Run five,\n,\nx,y\n" + ROWS + ",\n,\n",
        "x,y\n(m),(s)\n" + ROWS,
        "Probe,Probe\nx,y\n" + ROWS,
        "```csv\nx,y\n" + ROWS + "```\n",
        "x,y\n" + ROWS.replace("\n", ",\n"),
        "sep=;\nx;y\n1,5;1.200,25\n-0,5;900,5\n2,25;1.300\n",
        'x,y\n"1,5","1200,25"\n"-0,5","900,5"\n"2,25",1300\n',
        'x,y\n1.5,"1,200.25"\n−0.5,900.5\n+2.25,"1,300"\n',
        "x y\n1,5 1200,25\n-0,5 900,5\n2,25 1300\n",
        "x\ty\n1.5\t1200.25\n-0.5\t\t900.5\n 2.25 \t1.3D+03\n",
        ",x,y\n0,1.5,1200.25\n1,-0.5,900.5\n2,2.25,1300\n",
        'site,x,y\n"a,\nb",1.5,1200.25\nb,-0.5,900.5\nc,2.25,1300\n',
    ],
)
def test_a_saved_form_gives_the_clean_result(read, text):
    series = read(text)
    assert series.values.tolist() == VALUES
    assert series.columns == ("x", "y")


def test_a_file_without_a_header_keeps_its_first_row(read):
    series = read(ROWS)
    assert (series.values.tolist(), series.columns, series.notes) == (VALUES, ("x0", "x1"), ())


def test_pandas_numbered_header_is_not_data(read):
    assert read("0,1\n1.5,3.5\n2.5,1.5\n0.5,2.5\n").values[0].tolist() == [1.5, 3.5]


def test_a_code_page_is_guessed_with_a_note(read):
    content = ("x,é °C\n" + ROWS).encode("cp1252")
    assert read(content).columns == ("x", "é °C")
    assert "`encoding`" in read(content).notes[0]
    assert read(("x,ж\n" + ROWS).encode("cp1251"), encoding="cp1251").columns == ("x", "ж")


def test_repeated_names_are_numbered_and_picked_by_name_or_position(read):
    text = "a b a\n1 5 2\n4 3 9\n2 8 1\n"
    assert read(text).columns == ("a_1", "b", "a_2")
    assert read(text, columns=["a_2", 0]).values[0].tolist() == [2, 1]
    with pytest.raises(InputError, match="heads 2 columns"):
        read(text, columns=["a"])


@pytest.mark.parametrize(
    ("text", "message", "options", "first_row"),
    [
        ("x;y\n1,234;5\n2,345;3\n", "line 2.*decimal", {"decimal": ","}, [1.234, 5]),
        ("x;y\n1.234;5\n987;3\n", "line 2.*decimal", {"decimal": ","}, [1234, 5]),
        ("x\n1,5\n2,25\n", "line 2.*one number or two", {"decimal": ","}, [1.5]),
        ("x,0.5\n" + ROWS, "line 1.*header = true", {"header": True}, VALUES[0]),
        ("3\n" + ROWS, "line 1.*skip_lines", {"skip_lines": 1}, VALUES[0]),
        ("a,1,5,2,7\nb,4,3,9,1\n", "transpose = true", {"transpose": True}, [1, 4]),
        ("x,y\n1,2\n3,4 kg\n", 'line 3, column 1.*"4 kg".*columns', {"columns": [0]}, [1]),
        ("x,y\n1,7\n3,7\n", r"always 7.*columns = \[0\]", {"columns": [0]}, [1]),
        ("x\n1\n#N/A\n5\n", "line 3.*gaps", {"gaps": "interpolate"}, [1]),
    ],
)
def test_a_refusal_names_the_option_that_settles_it(read, text, message, options, first_row):
    with pytest.raises(InputError, match=message):
        read(text)
    assert read(text, **options).values[0].tolist() == first_row


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("x,y\n", "no rows"),
        ("x,y\n1,2\n", "too few rows: 1"),
        ("x,y\nabout 1,2\n" + ROWS, 'line 2.*"about 1"'),
        ("x,y\n" + ROWS + "4\n" + ROWS, "line 5.*1 field"),
        ("x,y\n" + ROWS + "x,y\n" + ROWS, "line 5"),
        ("x,y\n1,5,2,5\n3,5,4,5\n1,2,3,4\n", "2 names.*4 fields"),
        ("x,y\n1,\n3,\n", 'no values in column 1 \\("y"'),
    ],
)
def test_a_damaged_table_is_refused_with_its_cause(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_gaps_are_filled_inside_and_dropped_at_the_ends(read):
    series = read("x,y\n,1\n1,2\nNaN,7\n5,3\n6,inf\n", gaps="interpolate")
    assert series.values.tolist() == [[1, 2], [3, 7], [5, 3]]
    assert 'the first 1 of 5 row(s), for the gap at that end in column 0 ("x")' in series.notes[-2]
    assert 'the last 1 of 5 row(s), for the gap at that end in column 1 ("y")' in series.notes[-1]


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("1201,50\n1202,900\n1200,400\n", "nearly constant: column 0."),
        ("x\n1.5\n-999\n2.5\n", "holds -999"),
        ("x\n1.5\n\n2.5\n", "line 3"),
        ("x,site\n1,a\n3,b\n", "left out text"),
    ],
)
def test_a_doubtful_file_is_read_with_a_note(read, text, note):
    assert note in " ".join(read(text).notes)


def test_a_history_may_be_short_and_constant_but_must_have_the_models_width(read):
    assert read("1.5,2,3\n1.5,2,3\n", channels=3).values.shape == (2, 3)
    assert read("t,x\n0,4\n", channels=1, min_rows=1).values.tolist() == [[4]]
    assert read("0.0 1\n0.5 2\n1.0 3\n", channels=1).values.tolist() == [[1], [2], [3]]
    with pytest.raises(InputError, match=r"expected 3 channel.*transpose"):
        read(ROWS, channels=3)
