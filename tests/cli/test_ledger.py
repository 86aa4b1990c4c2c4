"""Every line, column and cell is used or is in a note, and what is in doubt is refused."""

import csv
import datetime
import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fastda.cli.reader.options import Reading
from fastda.cli.reader.table import _from_text

from .test_misreads import ANSWERS, BODY, COLUMN, MASSES, book


def written(rows, **options):
    csv.writer(file := io.StringIO(), **{"lineterminator": "\n"} | options).writerows(rows)
    return file.getvalue()


def with_notes(*notes):
    cells = [*notes, *["ok"] * len(MASSES)]
    return "mass,note\n" + "".join(f"{m},{c}\n" for m, c in zip(MASSES, cells, strict=False))


@pytest.mark.parametrize(
    ("content", "note"),
    [
        (with_notes("ok", '"never closed', "ok", '"a, b"'), "stray quotation mark on line 3"),
        (with_notes("ok", '"first\n# second\n\nthird"'), "several lines at line 3"),
        (with_notes('5" nail', '"Big" Joe', 'a 3" one'), "line 1 as the header"),
        (f'# a "remark, "open\n{with_notes()}', "comment line 1"),
        ("plot name\tmass\n" + BODY.replace("S", "Plot ").replace(",", "\t"), "left out plot name"),
        (BODY.replace("S", "Plot 3 "), "no header"),
        (with_notes("dry").replace(",ok", ""), "too few cells on lines 3, 4"),
        (f"id,mass\nAll sites,126.6\n{BODY}", "totals on line 2"),
        (f"id,mass\nTotal,131\n{BODY}", "totals on line 2"),
        (f"Station,12\nYear,2020\n\nid,mass\n{BODY}", "line 4 as the header"),
        (f"id,mass\nMean,10.55\n{BODY}", "totals on line 2"),
        ("id,mass\n" + BODY.replace("S3,", "Subtotal,30.3\nS3,"), "totals on line 5"),
        (f"id,mass\n,kg\n{BODY}", "line 2 (',kg') as units"),
        ("id,mass\n" + BODY.replace("S3", "#3 Main St").replace("S5", "% off"), "left out id"),
    ],
)
def test_the_rows_are_all_read_and_the_rest_is_noted(read, content, note):
    values, _, notes = read(content)
    assert values == COLUMN and note in notes


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (with_notes("ok", '"', '"'), "line 3: a quoted cell runs on to line 4"),
        (with_notes('"open', "ok", "ok", 'shut"'), "line 2: a quoted cell runs on to line 5"),
        (f"id,mass\nWorld,126.6\n{BODY}", "line 2.* sum of the rows below.*--skip 2"),
    ],
)
def test_what_could_hide_rows_is_refused(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_a_first_row_of_excuses_is_kept_and_closing_counts_are_refused(read):
    content = "a,b,c\nRefused,Refused,Refused\n" + "Yes,No,No\nNo,Yes,Yes\n" * 6
    assert len(read(content, **ANSWERS)[0]) == 13
    with pytest.raises(ValueError, match=r"line 15.* totals.*--skip-footer 1"):
        read(content + "6,6,6\n", **ANSWERS)


def test_money_in_one_column_needs_no_quotes(read):
    assert read("price\n$1,465\n$1,477\n$2,100\n")[0] == [[1465], [1477], [2100]]


def test_a_firm_named_total_is_a_row(read):
    assert read("firm,x\nShell,1.5\nTotal,2.5\n" + BODY)[0] == [[1.5], [2.5], *COLUMN]


@pytest.mark.parametrize("cells", [["<LOD", "ND"], ["n.d."], ["bdl", "BDL"], ["<0.5", "trace"]])
@pytest.mark.parametrize("label", ["", "S1,"])
def test_first_rows_without_a_number_are_no_header(read, cells, label):
    content = "\n".join(
        ["site,lead" if label else "lead", *(f"{label}{c}" for c in cells + MASSES)]
    )
    with pytest.raises(ValueError, match=r"line 2, column . \(lead\).*--drop-incomplete"):
        read(content)
    values, rows, _ = read(content, drop_incomplete=True)
    assert (values, rows.table.names) == (COLUMN, ("lead",))


@pytest.mark.parametrize("name", ["% fat", "# of eggs", "%fat"])
def test_a_name_may_start_like_a_comment(read, name):
    content = f"# made by hand\n{name},mass\n" + "".join(f"{m + 1},{m}\n" for m in MASSES)
    assert read(content, several=True)[1].table.names == (name, "mass")
    assert read(content, columns=("mass",))[0] == COLUMN


@pytest.mark.parametrize(("name", "is_id"), [("CASEID", True), ("SEQN", True), ("lipid", False)])
def test_serial_numbers_are_ids_by_name_and_by_their_values(read, name, is_id):
    values = [11558 + 97 * i * i if is_id else 150 + 7 * i % 12 for i in range(12)]
    content = written([[name, "x", "y"], *zip(values, MASSES, MASSES, strict=True)])
    assert (name not in read(content, several=True)[1].table.names) == is_id


@pytest.mark.parametrize("ticks", [["x"] * 2, ["1"] * 2, ["tea", "milk"]])
def test_boxes_are_ticked_or_not(read, ticks):
    pattern = [[0, 1], [1, 1], [0, 0], [1, 0]] * 3
    rows = [[tick if on else "" for tick, on in zip(ticks, row, strict=True)] for row in pattern]
    content = written([["tea", "milk"], *rows])
    values, found, notes = read(content, **ANSWERS)
    answers = [[found.table.labels[c][int(v)] for c, v in enumerate(row)] for row in values]
    assert answers == [[cell or "not ticked" for cell in row] for row in rows]
    assert "nothing ticked on lines 4, 8, 12" in notes
    assert np.isnan(read(content, missing=[""], **ANSWERS)[0][0][0])


@pytest.mark.parametrize("width", [1, 2, 3])
def test_questions_under_the_names_are_no_answers(read, width):
    headings = [[f"Q{c}", f"Do you {'abc'[c]}?", f'{{"Id":"{"xyz"[c]}"}}'] for c in range(width)]
    content = written([*zip(*headings, strict=True), *[["Yes"] * width, ["No"] * width] * 6])
    values, rows, notes = read(content, **ANSWERS)
    assert len(values) == 12 and rows.table.labels == (("No", "Yes"),) * width
    assert rows.table.names[0] == "Q0" and "line 3" in notes


@pytest.mark.parametrize(
    ("cells", "options", "labels", "missing"),
    [
        (["None", "1", "2", "None"] * 5, {}, ("1", "2", "None"), 0),
        (["1", "2"] * 9 + ["None", "1"], {}, None, 1),
        (["None", "0", "1", "2"] * 5, {}, None, 5),
        (["None", "1", "2", "None"] * 5, {"missing": ["none"]}, None, 10),
        (["EU", "NA", "AS", "EU"] * 5, {}, ("AS", "EU", "NA"), 0),
        (["AA", "NA", "AG", "GG"] * 5, {}, ("AA", "AG", "GG"), 5),
        (["yes", "NA", "no", "?"] * 5, {"missing": ["?"]}, ("NA", "no", "yes"), 5),
        (["1", "2"] * 9 + ["Don't know", "1"], {}, ("1", "2", "Don't know"), 0),
        (["1", "2"] * 9 + ["Don't know", "9.0"], {"missing": ["Don't know", "9"]}, None, 2),
    ],
)
def test_a_mark_is_missing_unless_it_is_an_answer(read, cells, options, labels, missing):
    content = written([["q", "other"], *zip(cells, ["a", "b"] * 10, strict=True)])
    values, rows, _ = read(content, **ANSWERS, **options)
    assert (rows.table.labels[0], np.isnan(values).sum()) == (labels, missing)


def test_a_code_that_is_named_is_missing_however_it_is_written(read):
    content = "x\n1.5\n-99\n2.5\n-99.00\n"
    with pytest.raises(ValueError, match=r"line 3.* missing \('-99'\)"):
        read(content, missing=["-99"])
    assert read(content, missing=["-99"], drop_incomplete=True)[0] == [[1.5], [2.5]]


def test_dates_are_left_out_with_a_note(read):
    days = [datetime.date(2020, 1, 1 + i % 2) for i in range(12)]
    _, rows, notes = read(book([["day", "x"], *zip(days, MASSES, strict=True)]), categories="text")
    assert rows.table.names == ("x",) and "left out day, for holding dates" in notes


def test_a_column_that_starts_late_is_not_passed_over(read):
    content = "x,\n" + "1.5,\n" * 2000 + "2.5,7\n" + "1.5,\n" * 5
    with pytest.raises(ValueError, match="2 columns of numbers"):
        read(content)


AWKWARD = ["ok", "a b", "a, b", 'say "x"', '"', "#1 x", "# note", "% z", "a\nb", "a\n# b", "a\n\nb"]
AWKWARD += ["", "x;y", "p|q", "it's", '5" nail', "a\tb", "//", "Plot 7", "é"]


@st.composite
def tables(draw):
    """The text of a file, and the numbers in it."""
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    kinds = draw(st.lists(st.booleans(), min_size=1, max_size=4).filter(any))
    numbers = rng.normal(50, 20, (draw(st.integers(8, 30)), sum(kinds))).round(2)
    rows = [[f"name {'abcd'[c]}" for c in range(len(kinds))]]
    for values in map(iter, numbers.tolist()):
        rows.append([next(values) if is_number else rng.choice(AWKWARD) for is_number in kinds])
    options = {"delimiter": draw(st.sampled_from(",;\t|")), "quoting": draw(st.integers(0, 2))}
    records = [written([row], **options) for row in rows]
    for place in draw(st.lists(st.integers(0, len(rows)), max_size=2)):
        records.insert(place, draw(st.sampled_from(["\n", "# checked\n", '# a "b\n'])))
    title = draw(st.sampled_from(["", "A survey\n", "Table one, by site\n\n"]))
    return title + "".join(records), numbers


@settings(max_examples=300, derandomize=True, deadline=None)
@given(tables())
def test_a_written_table_gives_back_exactly_its_numbers(table):
    text, numbers = table
    found = _from_text(text.removesuffix("\n"), Reading(several=True))
    np.testing.assert_array_equal(found.table.values, numbers)


@settings(max_examples=300, derandomize=True, deadline=None)
@given(
    tables(), st.lists(st.floats(0, 1), max_size=3), st.floats(0, 2), st.sampled_from(["", "text"])
)
def test_a_damaged_table_never_loses_a_line_unsaid(table, quotes, cut, categories):
    text = table[0]
    for share in quotes:
        text = text[: int(share * len(text))] + '"' + text[int(share * len(text)) :]
    text, said = text[: int(cut * len(text))], set()

    class Ledger(Reading):
        def note_lines(self, what, numbers):
            said.update(numbers)
            super().note_lines(what, numbers)

    try:
        found = _from_text(text, reading := Ledger(several=True, categories=categories))
    except ValueError as error:
        assert any(word in str(error) for word in ("line", "column", "no data"))
        return
    spanning = {line for line in said if "several lines" in " ".join(reading.notes)}
    starts = sorted({*found.lines, *said})
    for line in range(found.lines[0], text.count("\n") + 2):
        start = max(each for each in starts if each <= line)
        assert start == line or start in spanning


def test_rows_whose_label_is_an_ordinary_word_are_kept_though_some_add_up(read, rng):
    operations = rng.choice(["total knee", "hip", "shoulder", "ankle"], 400)
    days = rng.poisson(1.5, 400)
    assert (
        len(read(written([["operation", "days"], *zip(operations, days, strict=True)]))[0]) == 400
    )
    ratings = ["average", "good", "average", "poor"] * 5
    degrees = [36.9, *(36.9 + rng.normal(0, 0.2, 19).round(1))]
    assert len(read(written([["rating", "temp"], *zip(ratings, degrees, strict=True)]))[0]) == 20


def test_a_row_that_is_only_near_the_sum_and_vaguely_labelled_is_in_doubt(read):
    content = f"id,mass\nAll Saints,140\n{BODY}"
    with pytest.raises(ValueError, match=r"line 2.* near the sum.*--skip-footer 0"):
        read(content)
    assert read(content, skip_footer=0)[0] == [[140], *COLUMN]


@pytest.mark.parametrize(("last", "is_data"), [(",10.55", False), ("12,", False), (",10.9", True)])
def test_a_closing_mean_or_count_is_no_row_with_holes(read, last, is_data):
    content = "x,mass\n" + "".join(f"{i * i % 7}.5,{m}\n" for i, m in enumerate(MASSES)) + last
    options = {"several": True, "takes_missing": True}
    assert len(read(content, skip_footer=0, **options)[0]) == 13
    if is_data:
        assert len(read(content, **options)[0]) == 13
    else:
        with pytest.raises(ValueError, match=r"line 14.* mean or the count.*--skip-footer 1"):
            read(content, **options)


def test_a_stray_quotation_mark_makes_no_new_answer(read):
    _, found, notes = read('a,b\nyes,no\n"yes,no\n' + "no,yes\nyes,no\n" * 5, **ANSWERS)
    assert found.table.labels == (("no", "yes"),) * 2 and "stray quotation mark on line 3" in notes


def test_predictors_may_count_up_and_be_a_few_percentages(read):
    rows = [[i, f"{5 * 2 ** (i % 3)}%", mass] for i, mass in enumerate(MASSES)]
    content, options = (
        written([["day", "dose", "y"], *rows]),
        {"several": True, "categories": "text"},
    )
    values, found, _ = read(content, response="y", **options)
    assert found.table.names == ("day", "dose", "y") and values[2] == [2, 20, MASSES[2]]
    assert "took dose as categories" in read(content, **options)[2]
    with pytest.raises(ValueError, match="give --response a name"):
        read(content, response="q", **options)


@pytest.mark.parametrize("name", ["uric_acid", "lipid"])
def test_a_sorted_measurement_whose_name_ends_in_id_is_kept(read, name):
    content = written([[name, "mass"], *([200 + i * i, mass] for i, mass in enumerate(MASSES))])
    assert read(content, several=True)[1].table.names == (name, "mass")


def test_a_number_that_ascends_within_groups_of_rows_is_an_id(read):
    numbers = [*range(85, 97, 2), *range(4, 16, 2)]
    content = written([["Patient no.", "x", "y"], *zip(numbers, MASSES, MASSES, strict=True)])
    assert read(content, several=True)[1].table.names == ("x", "y")


def test_an_empty_line_is_a_row_only_if_every_column_is_a_box(read):
    rows = [["x" * (i % 2), mass] for i, mass in enumerate(MASSES)]
    content = written([["smokes", "mass"], *rows[:5], ["", ""], *rows[5:]])
    values, _, notes = read(content, several=True, categories="text")
    assert len(values) == len(MASSES) and "skipped blank line 7" in notes
