import csv
import io
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pulsefab.errors import InputError
from pulsefab.io.tables import read_table, write_table
from pulsefab.papers.horn_opher.point_files import points_in


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "t.csv"

    def call(content, columns=None, distances=None, **given):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return points_in(read_table(path, most_rows=50, **given), columns, distances)

    return call


@given(
    values=st.lists(st.tuples(*[st.integers(-(10**7), 10**7)] * 2), min_size=3, max_size=6),
    label=st.text('aé;,"= \n', max_size=6).map(lambda text: f"p{text}q"),
    separator=st.sampled_from(",;\t|"),
    decimal=st.sampled_from(".,"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    end=st.sampled_from(["\n", "\r\n"]),
    extras=st.sets(st.sampled_from(["title", "header", "labels", "gaps", "grouped", "margin"])),
)
def test_every_spreadsheet_form_gives_the_same_points(
    read, values, label, separator, decimal, encoding, quoting, end, extras
):
    marks = str.maketrans(".,", ",." if decimal == "," else ".,")
    form = ",.2f" if "grouped" in extras else ".2f"
    rows = [[label, *(format(n / 100, form).translate(marks) for n in row)] for row in values]
    rows = [["name", "größe", "y"]] * ("header" in extras) + rows
    rows = [row[("labels" not in extras) :] + [""] * ("margin" in extras) for row in rows]
    if "gaps" in extras:
        rows = [[], *rows[:2], [""] * len(rows[0]), *rows[2:], []]
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, quoting=quoting, lineterminator=end)
    writer.writerows([["Survey, May 2020"]] * ("title" in extras) + rows)
    points = read(text.getvalue().encode(encoding))
    assert points.values.tolist() == (np.array(values) / 100).tolist()
    assert [cells for _, cells in points.labels] == [[label] * len(values)] * ("labels" in extras)
    assert (points.columns == ["größe", "y"]) == ("header" in extras)


@given(st.text('01.,;\t "\n-ex#', max_size=30) | st.binary(max_size=12))
def test_any_content_gives_finite_numbers_or_a_message(read, content):
    with suppress(InputError):
        assert np.isfinite(read(content).values).all()


@pytest.mark.parametrize(
    ("content", "given", "expected"),
    [
        ("sep=;\nx;y\n1;2,5\n3;4", {}, [[1, 2.5], [3, 4]]),
        ("# x y\n 1.5e0   2 \n\u22123   4\n", {}, [[1.5, 2], [-3, 4]]),
        ('x,y\n"1.5" , "2"\n3,4', {}, [[1.5, 2], [3, 4]]),
        ("x;y\n1\u202f234,5;2\n3;4", {}, [[1234.5, 2], [3, 4]]),
        ("1.234,2.345\n3.456,4.567", {}, [[1.234, 2.345], [3.456, 4.567]]),
        ("1.234;2\n3;4", {"decimal": ","}, [[1234, 2], [3, 4]]),
        ("x\n1,5\n2,5", {"decimal": ","}, [[1.5], [2.5]]),
        ("x\n1.5\n2.5", {}, [[1.5], [2.5]]),
        ("x,name,y\n0.5,a|1,7\n1.5,b|2,9", {}, [[0.5, 7], [1.5, 9]]),
        ("id,x\n17,1\n4,2", {}, [[1], [2]]),
        (",0,1\n0,5,6\n1,7,8\n2,1,2\n3,3,4", {}, [[5, 6], [7, 8], [1, 2], [3, 4]]),
        ("town,2019,2020\nA,1,2\nB,3,4", {"header": True}, [[1, 2], [3, 4]]),
        ("a,b,c\n1,2,3\n4,5,", {"columns": ["b", "1"]}, [[2, 1], [5, 4]]),
        ("点,x\n甲,1\n乙,2".encode("shift-jis"), {"encoding": "shift-jis"}, [[1], [2]]),
    ],
)
def test_other_forms(read, content, given, expected):
    assert read(content, **given).values.tolist() == expected


@pytest.mark.parametrize("names", ["", "abc", "012", "123", "794"])
def test_a_distance_matrix_is_recognised_under_any_names(read, names):
    matrix = [[0, 1.5, 2], [1.5, 2e-8, 3], [2, 3, 0]]
    named = [["", *names], *([name, *row] for name, row in zip(names, matrix, strict=False))]
    points = read("\n".join(",".join(map(str, row)) for row in (named if names else matrix)))
    assert points.are_distances
    assert points.values.tolist() == matrix


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "holds no rows of numbers"),
        ("x;y\n1.234;2\n3;4", "line 2, column x: '1.234' may be 1.234 or 1234; give the decimal"),
        ("x;y\n1.5;2.5\n3,5;4", "line 3, column x: '3,5' does not have the table's decimal mark"),
        ("x\n1,5\n2,5", "two whole numbers, or one number with a decimal comma"),
        ("0,1\n0.5,0.7\n0.1,0.2", "--header or --no-header"),
        ("x,y\n1,\n\n3,4\n5,6", "line 2, column y: the cell is empty"),
        ("x,y\nnan,nan\n3,4\n5,6", "line 2, column x: 'nan' is not a number"),
        ("1.5,2.5x\n3,4\n5,6", "line 1, column 2: '2.5x' is not a number"),
        ("x,y\n1,2\n3,1e999", "'1e999' is too large"),
        ("x,y\n1,2\n3,4,5\n6,7", "line 3 has 3 cells"),
        ('x,y\n1,2\n"3,4\n5,6', "line 3: a quote is unpaired"),
        ("n,x\na,1\nb,2\nTotal,3", "line 4: 'Total' looks like a summary"),
        ("x,y\n1,2%\n3,4%", "'2%' is not a plain number"),
        ("1.5,2\n" * 51, "51 rows is over the limit of 50"),
        ("1.5,2\n" * 5000, "more rows than the limit of 50"),
        (b"\xef\xbb\xbfx,y\n1,\xc3", "line 2 is not UTF-8"),
    ],
    ids=lambda value: repr(value[:20]),
)
def test_what_is_wrong_or_in_doubt_is_named(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("content", "note"),
    [
        (b"\xe9,x\na,1\nb,2", "Windows-1252"),
        ("Title\nx,y\n1,2\n3,4", "title above line 2"),
        ("n,x\n1,5\n2,3\n3,9\n4,2", "'n' is taken as a label"),
        ("1,5\n7,5", "read as two"),
    ],
)
def test_each_assumption_is_noted(read, content, note):
    assert [note in each for each in read(content).notes] == [True]


def test_written_cells_are_no_formulas(tmp_path):
    cells = ["=1+1", " @x", "-a", "a;+b", "-1.5", 'say "a, b"', "a-b"]
    write_table(tmp_path / "t.csv", [cells])
    with (tmp_path / "t.csv").open(newline="") as file:
        assert next(csv.reader(file)) == ["'=1+1", "' @x", "'-a", "a;'+b", *cells[4:]]
