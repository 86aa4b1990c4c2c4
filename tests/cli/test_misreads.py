"""Files that could be read wrongly with no sign, each standing for its kind."""

import io
import zipfile

import numpy as np
import openpyxl
import pytest

MASSES = [round(10 + i / 10, 1) for i in range(12)]
BODY = "".join(f"S{i},{mass}\n" for i, mass in enumerate(MASSES))
COLUMN = [[mass] for mass in MASSES]
ANSWERS = {"several": True, "categories": "all"}
SURVEY = [
    ["id", "smokes", "pain", "agree"],
    *(
        [str(i + 1), *row]
        for i, row in enumerate(
            [
                ["yes", "None", "-2"],
                ["No ", "a lot, often", "0"],
                ["no", "", "2"],
                ["NA", "some", "0"],
            ]
            * 3
        )
    ),
]


def book(rows):
    workbook = openpyxl.Workbook()
    for row in rows:
        workbook.active.append(row)
    workbook.save(file := io.BytesIO())
    return file.getvalue()


def text(rows, delimiter=","):
    return "\n".join(delimiter.join(f'"{c}"' if " " in c else c for c in row) for row in rows)


@pytest.mark.parametrize(
    "content",
    [
        'v,plates\n9.172,"1,2"\n19.483,3\n',
        "v\tplates\n9.172\t1,2\n19.483\t3\n",
        book([["v", "plates"], [9.172, "1,2"], [19.483, "2,5"]]),
    ],
)
def test_a_column_that_is_not_read_changes_no_value(read, content):
    assert read(content, columns=("v",))[0] == [[9.172], [19.483]]


@pytest.mark.parametrize(
    "content",
    [
        "v;w\n9.172;1,2\n19.483;3,5\n",
        "v\tw\n9,172\t1.2\n19,483\t3.5\n",
        'v,w\n9.172,a\n19.483,b\n"1,2",c\n',
        "v\tw\n9.172\ta\n19.483\tb\n1,2\tc\n",
    ],
)
def test_a_mark_that_is_in_doubt_is_refused(read, content):
    with pytest.raises(ValueError, match=r"line \d.*--decimal"):
        read(content, columns=("v",))


@pytest.mark.parametrize("decimal", [None, ".", ","])
def test_typed_numbers_are_never_parsed_again(read, decimal):
    values = [9.172, 1.52, 1e-20, -3e25, 1234.0, 0.1 + 0.7]
    assert read(book([["v"], *zip(values)]), decimal=decimal)[0] == [[v] for v in values]
    assert read(book([["v"], [9.172], ["1,25"]]))[0] == [[9.172], [1.25]]


@pytest.mark.parametrize(
    "footer",
    [
        "Total,126.6\nN,12",
        "N,12\nMean,10.55",
        "N,12",
        "min,10.0\nmax,11.1\nStd. dev,0.36",
        ",126.6",
        "\nGesamt,126.6\nAnzahl,12",
    ],
)
def test_rows_of_statistics_are_refused_with_the_flag_that_leaves_them_out(read, footer):
    lines = len(footer.strip("\n").split("\n"))
    with pytest.raises(ValueError, match=f"--skip-footer {lines}$"):
        read(f"id,mass\n{BODY}{footer}")
    assert read(f"id,mass\n{BODY}{footer}", skip_footer=lines)[0] == COLUMN


def test_an_id_or_an_answer_is_no_statistic(read):
    assert len(read("id,x\n" + "".join(f"{c},{i}.5\n" for i, c in enumerate("IJKLMN")))[0]) == 6
    assert len(read("a,b\n" + "good,poor\n" * 12 + "poor,average\n", **ANSWERS)[0]) == 13


@pytest.mark.parametrize("heading", ["site,2024", "T,1999", "dose,500", "dose,10"])
def test_a_number_in_the_header_is_not_taken_for_data(read, heading):
    with pytest.raises(ValueError, match=r"line 1.*--header"):
        read(f"{heading}\n{BODY}")
    assert read(f"{heading}\n{BODY}", header=True)[0] == read(BODY)[0] == COLUMN


def test_names_beside_a_number_make_a_header(read):
    assert read("site,2024,total\na,1,2\nb,3,4\n", columns=("2024",))[0] == [[1], [3]]


@pytest.mark.parametrize("ids", [["S1", "#2"], ["#1", "#2"], ["#ff00aa", "%5"]])
def test_an_id_that_starts_like_a_comment_is_data(read, ids):
    rows = "".join(f"{ids[i % 2]}{i},{mass}\n" for i, mass in enumerate(MASSES))
    assert read(f"# made in 2019, by 3\nid,mass\n{rows}")[0] == COLUMN


def test_a_row_that_is_commented_out_stays_out(read):
    assert read(f"id,mass\n{BODY}#S99,5.5\n")[0] == COLUMN
    assert read("a,b\n1,2\n#3,4\n5,6\n", several=True)[0] == [[1, 2], [5, 6]]


def test_formulas_without_values_are_refused_if_they_are_needed(read):
    content = book([["x", "y"], [1.5, 3], [2.5, "=A3*2"], [3.5, 7]])
    for options in ({}, {"columns": ("y",), "drop_incomplete": True}):
        with pytest.raises(ValueError, match=r"line 3, column 2.* no computed values"):
            read(content, **options)
    assert read(content, columns=("x",))[0] == [[1.5], [2.5], [3.5]]


@pytest.mark.parametrize(
    "part", ["sheet1.xml", "workbook.xml", "styles.xml", "sharedStrings.xml", "Types].xml"]
)
def test_a_damaged_workbook_gets_a_message(read, part):
    whole, file = zipfile.ZipFile(io.BytesIO(book([["x"], [1.5], [2.5]]))), io.BytesIO()
    with zipfile.ZipFile(file, "w") as damaged:
        for name in whole.namelist():
            data = whole.read(name)
            damaged.writestr(name, data[: len(data) // 2] if name.endswith(part) else data)
    if not any(name.endswith(part) for name in whole.namelist()):
        file.truncate(500)
    with pytest.raises(ValueError, match="damaged"):
        read(file.getvalue())


@pytest.mark.parametrize("heading", [",count", "value,count"])
def test_a_table_of_frequencies(read, heading):
    content = f"{heading}\n0,25\n1,30\n2,7\n"
    values, rows, _ = read(content, frequency="count")
    assert (values, rows.frequency.tolist()) == ([[0], [1], [2]], [25, 30, 7])
    assert "--frequency count" in read(content, columns=("count",))[2]


@pytest.mark.parametrize(
    "content",
    [
        text(SURVEY),
        text(SURVEY, ";"),
        text(SURVEY, "\t"),
        text(SURVEY, " ").replace("no  ", 'no "" '),
        text(SURVEY[1:]),
        text([row[1:] for row in SURVEY]),
        "Wave 2,,,\n\n" + text(SURVEY),
        "Wave 2, by post\n" + text(SURVEY),
        text([SURVEY[0], ["Your number", "Do you smoke?", "Any pain?", "Agreed?"], *SURVEY[1:]]),
        book(SURVEY),
    ],
)
def test_text_answers(read, content):
    values, rows, notes = read(content, **ANSWERS)
    assert rows.table.labels == (("no", "yes"), ("a lot, often", "None", "some"), None)
    np.testing.assert_equal(values, [[1, 1, -2], [0, 0, 0], [0, np.nan, 2], [np.nan, 2, 0]] * 3)
    assert "6 cells as missing" in notes


def test_a_table_with_no_number_at_all(read):
    assert read("a,b\nx,y\nx,z\nw,y\n", **ANSWERS)[0] == [[1, 0], [1, 1], [0, 0]]
    assert read("a\nx y\nz\nx y\n", **ANSWERS)[0] == [[0], [1], [0]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (text(SURVEY + SURVEY[:1] + SURVEY[1:3]), "line 14.*header is repeated"),
        (text([row[1:3] for row in SURVEY + SURVEY]), "line 1,.*--header or --no-header"),
        (text([row[1:] for row in SURVEY]) + "\nSource: a survey", "line 14.*--skip-footer"),
        (text([*SURVEY, ["13", "yes", "some", "2x"]]), "line 14.*'2x' is not a number"),
    ],
)
def test_what_is_no_answer_is_refused(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content, **ANSWERS)


def test_an_id_is_fitted_only_when_asked_for(read):
    content = "ID,x,y\n" + "".join(
        f"{100 + 7 * i},{mass},{-mass}\n" for i, mass in enumerate(MASSES)
    )
    assert read(content, several=True)[1].table.names == ("x", "y")
    assert read(content, several=True, columns=("1-2",))[1].table.names == ("ID", "x")


def test_an_answer_is_one_however_it_is_typed(read):
    content = "```csv\na,b\n" + "yes,no\nno,no\nyes,yes\n" * 3 + "Yes.,\uff4e\uff4f\n```"
    values, rows, _ = read(content, several=True, categories="all")
    assert rows.table.labels == (("no", "yes"),) * 2 and values[9:] == [[1, 0]]


@pytest.mark.parametrize("encoding", ["cp1251", "gbk"])
def test_answers_in_an_unknown_encoding_are_not_guessed(read, encoding):
    content = ("a,b\n" + "yes,no\n\u043d\u0435\u0442,no\nyes,yes\n" * 3).encode(encoding)
    with pytest.raises(ValueError, match=r"line 3 is not UTF-8.*--encoding"):
        read(content, several=True, categories="all")
    _, rows, _ = read(content, several=True, categories="all", encoding=encoding)
    assert rows.table.labels[0] == ("yes", "\u043d\u0435\u0442")


@pytest.mark.parametrize("categories", ["", "text"])
@pytest.mark.parametrize(
    ("style", "unit"), [("{}%", 1), ("{}.0 %", 1), ('"${},000"', 1000), ("(${})", -1), ("-€{}", -1)]
)
def test_amounts_are_read_without_their_signs(read, style, unit, categories):
    content = "x,share\n" + "".join(f"{i * i % 7}.5,{style.format(i)}\n" for i in range(1, 13))
    values, _, notes = read(content, several=True, categories=categories)
    assert [row[1] for row in values] == [unit * i for i in range(1, 13)]
    assert "read share without its" in notes
    with pytest.raises(ValueError, match=r"line 14, column 2.* same sign"):
        read(content + "1.5,0.12\n", several=True, categories=categories)


def test_a_word_among_decimal_commas_does_not_make_them_thousands(read):
    content = "v;g\n9,126;m\nn.d.;f\n15,276;f\n8,5;m\n9,001;m\n"
    values, _, _ = read(content, several=True, categories="text", drop_incomplete=True)
    assert [row[0] for row in values] == [9.126, 15.276, 8.5, 9.001]


def test_genotypes_signs_and_late_questions_are_kept(read):
    content = "gene,test,late\n" + "AA,+,\nAa,-,\naa,+,\n" * 150 + "AA,-,yes\naa,+,no\n"
    _, rows, _ = read(content, several=True, categories="all")
    assert rows.table.labels == (("AA", "Aa", "aa"), ("+", "-"), ("no", "yes"))


def test_a_measurement_named_like_an_id_is_kept(read):
    _, rows, _ = read("NO,NO2\n12,30\n7,41\n19,28\n3,33\n15,39\n", several=True)
    assert rows.table.names == ("NO", "NO2")
