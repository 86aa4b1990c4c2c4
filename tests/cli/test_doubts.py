"""Tables that could be read in two ways, each beside the ordinary ones that it must not disturb."""

import io

import numpy as np
import openpyxl
import pytest

from .test_ledger import written
from .test_misreads import ANSWERS, book

SEVERAL = {"several": True, "takes_missing": True}
ROWS = np.random.default_rng(0).random((30, 4)).round(3)
COUNTS = np.random.default_rng(1).integers(0, 4000, (30, 4))


@pytest.mark.parametrize("delimiter", "\t,;| ")
@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1.025", "973", "12.075"], [1025, 973, 12075]),
        (["410.200", "12", "7", "1.025"], [410200, 12, 7, 1025]),
        (["973"] * 700 + ["1.025"] + ["850"] * 700, [973] * 700 + [1025] + [850] * 700),
    ],
)
def test_points_beside_whole_numbers_may_group_thousands(read, delimiter, cells, values):
    content = written([["town", "x"], *(["a", cell] for cell in cells)], delimiter=delimiter)
    with pytest.raises(ValueError, match=r"line \d+, column 2 \(x\).*--decimal"):
        read(content)
    assert read(content, decimal=",")[0] == [[value] for value in values]


@pytest.mark.parametrize("other", ["12.075", "0", "20", "-99", "0.125\n973", "9.35\n973"])
def test_three_decimals_are_ordinary(read, other):
    assert read(f"x\n9.172\n19.483\n{other}\n")[0][:2] == [[9.172], [19.483]]


@pytest.mark.parametrize(
    "top", ["", "Table 3,,,\n", "Table 3\n\nBy site\n", ",Band,,Band\n", "Table 3,GDP,GDP,\n"]
)
@pytest.mark.parametrize(
    ("names", "rows"),
    [
        ([450, 500, 550, 600], ROWS),
        ([450.5, 471.2, 550.1, 903.7], ROWS),
        ([0.1, 10, 100, 1000], ROWS),
        ([7043, 2210, 877, 19], ROWS),
        ([450, 500, 550, 600], COUNTS),
    ],
)
def test_a_header_of_numbers_is_in_doubt_until_the_flag_is_given(read, top, names, rows):
    content = top + written([names, *rows])
    with pytest.raises(ValueError, match=f"line {top.count(chr(10)) + 1},.*--header"):
        read(content, **SEVERAL)
    assert read(content, header=True, **SEVERAL)[0] == rows.tolist()


@pytest.mark.parametrize("title", ["Table 3", "Table 3,", "Table 3,,", "A, by B"])
@pytest.mark.parametrize("years", [[2019], [2019, 2020]])
def test_the_flag_finds_the_years_under_a_title(read, title, years):
    rows = ROWS[:, : len(years)].tolist()
    body = written([["country", *years], *([f"c{i}", *row] for i, row in enumerate(rows))])
    with pytest.raises(ValueError, match=r"line 2,.*--header"):
        read(f"{title}\n{body}", **SEVERAL)
    values, found, _ = read(f"{title}\n{body}", header=True, **SEVERAL)
    assert values == rows and found.table.names == tuple(map(str, years))


@pytest.mark.parametrize("first", [[0, 0, 0, 0], [55.5, 0.5, 0.25, 0.1], [0.1, 0.2, 0.4, 0.8]])
def test_a_first_row_may_be_zeros_or_hold_an_outlier(read, first):
    assert len(read(written([first, *ROWS]), **SEVERAL)[0]) == 31


@pytest.mark.parametrize("gap", ["\n", ",,,\n", "# summary\n"])
@pytest.mark.parametrize(
    "summary",
    [
        [ROWS.mean(axis=0).round(4), ROWS.std(axis=0).round(4)],
        [ROWS.std(axis=0, ddof=1).round(2)],
        [ROWS.min(axis=0), ROWS.max(axis=0)],
        np.quantile(ROWS, [0.25, 0.5, 0.75], axis=0),
        [[30] * 4],
        [["", *ROWS.mean(axis=0)[1:]], [1, 2, 3, 4]],
    ],
)
def test_statistics_after_a_gap_are_refused(read, gap, summary):
    content = written([list("abcd"), *ROWS]) + gap + written(summary)
    with pytest.raises(ValueError, match=f"line 33,.*--skip-footer {len(summary)}$"):
        read(content, **SEVERAL)
    assert read(content, skip_footer=len(summary), **SEVERAL)[0] == ROWS.tolist()


@pytest.mark.parametrize("rows", [ROWS, COUNTS % 2])
def test_ordinary_rows_after_a_gap_are_read(read, rows):
    content = written([list("abcd"), *rows[:28]]) + "\n" + written(rows[28:])
    assert read(content, **SEVERAL)[0] == rows.tolist()


@pytest.mark.parametrize("form", ["%Y%m%d", "%Y%m%d.0", "%y%m%d", "%d%m%Y", "%m%d%Y", "%Y%m%d%H%M"])
def test_packed_dates_are_left_out_unless_they_are_named(read, form):
    days = np.datetime64("2024-01-01T09:30") + COUNTS[:, 0].astype("timedelta64[D]")
    dates = [day.strftime(form).lstrip("0") for day in days.tolist()]
    content = written([["when", "x"], *zip(dates, ROWS[:, 0], strict=True)])
    _, found, notes = read(content, **SEVERAL)
    assert found.table.names == ("x",) and "left out when, for holding dates" in notes
    assert read(content, columns=("when",))[0] == [[float(date)] for date in dates]


@pytest.mark.parametrize("values", [20_240_000 + COUNTS[:, 0], range(1990, 2020)])
def test_large_counts_and_years_are_measurements(read, values):
    content = written([["v", "x"], *zip(values, ROWS[:, 0], strict=True)])
    assert read(content, **SEVERAL)[1].table.names == ("v", "x")


def test_a_merged_cell_stands_in_each_row_that_it_spans(read):
    rows = [["Trial"], ["site", "dose", "x"], [], *([None, None, x] for x in ROWS[:6, 0])]
    rows[3][:2], rows[6][:2] = ["north", 5], ["south", 8]
    workbook = openpyxl.load_workbook(io.BytesIO(book(rows)))
    for span in ("A1:C1", "A2:A3", "B2:B3", "C2:C3", "A4:A6", "B4:B6", "A7:A9", "B7:B8"):
        workbook.active.merge_cells(span)
    workbook.save(file := io.BytesIO())
    values, found, notes = read(file.getvalue(), several=True, categories="text")
    assert found.table.labels[0] == ("north", "south") and "cell on lines 5, 6, 8, 9" in notes
    expected = [[0, 5]] * 3 + [[1, 8]] * 2 + [[1, np.nan]]
    np.testing.assert_equal([row[:2] for row in values], expected)


@pytest.mark.parametrize(
    ("cells", "missing"),
    [
        (["++", "+", "-", "--"], 0),
        (["---", "--", "0", "+++"], 0),
        (["\u2013", "+", "+/-", "?"], 3),
        (["-"] * 9 + ["+"], 0),
        (["yes", "no", "--", "-"], 6),
        (["18-64", "65+", "-", "0-17"], 3),
    ],
)
def test_dashes_are_answers_among_plus_signs(read, cells, missing):
    content = written([["a", "b"], *zip(cells * 3, cells * 3, strict=True)])
    values = np.array(read(content, **ANSWERS)[0])[:, 0]
    assert len(values) == 3 * len(cells) and np.isnan(values).sum() == missing


def with_short_lines(scales, lacking):
    """A table whose rows at some places lack the cell of some column."""
    rows = ((1 + ROWS[:, :3]) * scales).round(2).tolist()
    for place, column in lacking.items():
        del rows[place][column]
    return written([list("abc"), *rows])


@pytest.mark.parametrize(
    "content",
    [
        with_short_lines([1, 1, 1], {5: 1}),
        with_short_lines([1, 10, 100], {5: 0}),
        with_short_lines([1, 10, 100], {5: 1, 9: 2, 12: 2, 20: 2}),
        with_short_lines([1, 1, 1], {5: 1, 9: 1, 12: 1}) + "1.1,1.2,\n",
    ],
)
def test_a_short_line_whose_values_may_have_moved_is_refused(read, content):
    with pytest.raises(ValueError, match=r"line 7,.*too few cells.*--drop-incomplete"):
        read(content, **SEVERAL)
    assert "incomplete, on line" in read(content, drop_incomplete=True, **SEVERAL)[2]


@pytest.mark.parametrize(("scales", "places"), [([1, 10, 100], [5]), ([1, 1, 1], [5, 9, 12])])
def test_a_line_that_lacks_only_its_end_has_holes_there(read, scales, places):
    values, _, notes = read(with_short_lines(scales, dict.fromkeys(places, 2)), **SEVERAL)
    assert np.argwhere(np.isnan(values)).tolist() == [[place, 2] for place in places]
    assert "took the last cells as empty" in notes


@pytest.mark.parametrize("name", ["date", "Visit date", "StartDate", "timestamp", "update"])
def test_serial_days_are_noted_if_their_name_says_dates(read, name):
    content = written([[name, "x"], *zip(45352 + COUNTS[:, 0], ROWS[:, 0], strict=True)])
    _, found, notes = read(content, **SEVERAL)
    assert found.table.names == (name, "x")
    assert (f"kept {name}, which may hold dates" in notes) == (name != "update")
