import gzip
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

SEVERAL = pd.DataFrame(
    {
        "größe": [9.172, -0.35, 1234.5, 4.0, 2e-7],
        "time (s)": [79, 54, 74, 62, 85.5],
        "n": [3, 0, 1, 1, 2],
    }
)


def csv(frame, **options):
    return frame.to_csv(**{"index": False, "lineterminator": "\n"} | options)


def workbook(frame, top=0):
    file = io.BytesIO()
    with pd.ExcelWriter(file) as writer:
        frame.to_excel(writer, index=False, startrow=top, startcol=top)
        if top:
            writer.sheets["Sheet1"]["A1"] = "Results for 2019"
            writer.book.create_sheet("Empty")
    return file.getvalue()


def npy(array):
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


FORMS = {
    "plain": csv,
    "no last newline": lambda f: csv(f).rstrip(),
    "crlf": lambda f: csv(f, lineterminator="\r\n"),
    "cr": lambda f: csv(f, lineterminator="\r"),
    "utf-8 mark": lambda f: csv(f).encode("utf-8-sig"),
    "utf-16": lambda f: csv(f, sep="\t").encode("utf-16"),
    "utf-16 without a mark": lambda f: csv(f).encode("utf-16-be"),
    "cp1252": lambda f: csv(f).encode("cp1252"),
    "tabs": lambda f: csv(f, sep="\t"),
    "pipes": lambda f: csv(f, sep="|"),
    "semicolons": lambda f: csv(f, sep=";"),
    "decimal commas": lambda f: csv(f, sep=";", decimal=","),
    "decimal commas, tabs": lambda f: csv(f, sep="\t", decimal=","),
    "decimal commas, quoted": lambda f: csv(f, decimal=",", quoting=1),
    "decimal commas, no header": lambda f: csv(
        f,
        sep=";",
        decimal=",",
        header=False,
        float_format=lambda v: f"{v:.7f}".rstrip("0").rstrip("."),
    ),
    "thousands": lambda f: csv(f, float_format="{:,.7f}".format),
    "quoted": lambda f: csv(f, quoting=1),
    "spaces after commas": lambda f: csv(f).replace(",", ", "),
    "aligned": lambda f: f.to_string(index=False, col_space=16),
    "trailing delimiter": lambda f: csv(f).replace("\n", ",\n"),
    "excel's hint": lambda f: "sep=;\n" + csv(f, sep=";"),
    "title": lambda f: "Table 1, from the 2019 survey\n\n" + csv(f),
    "padded title": lambda f: "Survey" + "," * (f.shape[1] - 1) + "\n" + csv(f),
    "no header": lambda f: csv(f, header=False),
    "blank rows": lambda f: "\n" + csv(f).replace("\n", "\n  \n", 3) + ",,\n\n",
    "comments": lambda f: "# 3 runs, 2019\n" + csv(f).replace("\n", "\n# 1.5\n", 2),
    "savetxt": lambda f: (
        "# a b\n" + "\n".join(" ".join(f"{v:.18e}" for v in row) for row in f.to_numpy())
    ),
    "write.csv": lambda f: csv(f.rename(index=lambda i: str(i + 1)), index=True, quoting=2),
    "write.csv2": lambda f: csv(
        f.rename(index=lambda i: str(i + 1)), index=True, quoting=2, sep=";", decimal=","
    ),
    "write.table": lambda f: csv(
        f.rename(index=lambda i: str(i + 1)), index=True, index_label=False, quoting=2, sep=" "
    ),
    "pandas index, no names": lambda f: csv(pd.DataFrame(f.to_numpy()), index=True),
    "text column": lambda f: csv(f.assign(note=["a, b", "c;d", 'say "e"', "two\nlines", ""])),
    "unicode minus": lambda f: csv(f).replace("-", "\u2212"),
    "gzip": lambda f: gzip.compress(csv(f).encode()),
    "xlsx": workbook,
    "xlsx with a title": lambda f: workbook(f, top=2),
    "npy": lambda f: npy(f.to_numpy().squeeze()),
    "npy records": lambda f: npy(f.rename(columns=ascii).to_records(index=False)),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("width", [1, 3])
def test_every_form_gives_the_clean_files_numbers(read, form, width):
    frame = SEVERAL.iloc[:, :width]
    content = FORMS[form](frame)
    assert read(content, several=width > 1)[0] == frame.to_numpy().tolist()
    assert read(content, columns=(str(width),))[0] == frame.iloc[:, -1:].to_numpy().tolist()


@pytest.mark.parametrize(
    "form",
    ["cp1252", "utf-16", "title", "padded title", "write.table", "aligned", "xlsx with a title"],
)
def test_columns_are_picked_by_name(read, form):
    values, table, _ = read(FORMS[form](SEVERAL), columns=("TIME (s)", "größe"))
    assert (values[0], table.table.names) == ([79, 9.172], ("time (s)", "größe"))


@pytest.mark.parametrize(
    ("content", "message", "options", "expected"),
    [
        (
            "x\n1\nNA\n3\n",
            r"line 3, column 1 \(x\).* missing.*--drop-incomplete",
            {"drop_incomplete": True},
            [1, 3],
        ),
        ("#N/A\n1\n3\n", "line 1, column 1.* missing", {"drop_incomplete": True}, [1, 3]),
        (
            "9.1x\n1\n3\n",
            "line 1, column 1: '9.1x' is not a number.*--header",
            {"header": True},
            [1, 3],
        ),
        (
            "# c\n\nid,x\na,1\nb,\nc,3\n",
            r"line 5, column 2 \(x\)",
            {"drop_incomplete": True},
            [1, 3],
        ),
        (
            "9,172\n9,350\n",
            "line 1, column 1.*--decimal.*--delimiter",
            {"decimal": ","},
            [9.172, 9.35],
        ),
        ("3,39\n14,116\n", "one number or several", {"delimiter": ",", "columns": ("1",)}, [3, 14]),
        ('x\n"1,520"\n"7"\n', r"line 2, column 1 \(x\).*--decimal", {"decimal": "."}, [1520, 7]),
        ("id;x\na;1.520\nb;7\n", r"line 2, column 2 \(x\).*--decimal", {"decimal": ","}, [1520, 7]),
        ("0\n1.5\n2.5\n", "line 1.*--header or --no-header", {"header": False}, [0, 1.5, 2.5]),
        ("id,x\na,1\nb,2\nTotal,3\n", "line 4.* totals.*--skip-footer", {"skip_footer": 1}, [1, 2]),
        ("a,b\n1.5,2\n3,4\n", r"--column \(1 a, 2 b\)", {"columns": ("b",)}, [2, 4]),
        ("id,x\na,1.5\nb,2.5\nc,3,5\n", "line 4, column 3", {"skip_footer": 1}, [1.5, 2.5]),
        (npy(np.array([1, np.nan])), "line 2, column 1", {"drop_incomplete": True}, [1]),
    ],
)
def test_a_doubt_is_named_and_the_named_flag_settles_it(read, content, message, options, expected):
    with pytest.raises(ValueError, match=message):
        read(content)
    assert read(content, **options)[0] == [[value] for value in expected]


def test_a_short_row_of_a_whitespace_table_is_not_shifted(read):
    with pytest.raises(ValueError, match="line 3"):
        read("a b c\n1.5 2 3\n5.5 6\n7.5 8 9\n1.5 1 1\n", columns=("a",))


def test_whatever_is_left_out_or_inferred_is_noted(read):
    _, table, notes = read(
        "Title\n# note\n;x;tag\n1;1,5;a\n\n2;;b\n3;2,5;c\n", drop_incomplete=True
    )
    for part in (
        "blank line 5",
        "comment line 2",
        "title or units on line 1",
        "line 3 as the header",
        "row names",
        "left out tag",
        "decimal commas",
        "dropped 1 incomplete, on line 6",
    ):
        assert part in notes
    assert table.lines == [4, 7]


def test_a_fault_deep_in_a_long_file_is_traced_to_its_line(read):
    rows = [f"{i}.5,{'?' if i in (2345, 4000) else i}" for i in range(5000)]
    with pytest.raises(ValueError, match=r"line 2347, column 2 \(y\)"):
        read("\n".join(["x,y", *rows]), several=True)
    values, table, notes = read("\n".join(["x,y", *rows]), several=True, drop_incomplete=True)
    assert [row[1] + 2 for row in values] == table.lines and "lines 2347, 4002" in notes


def test_several_sheets_of_numbers_need_a_choice(read):
    book = openpyxl.Workbook()
    book.active.append([1])
    book.create_sheet("Second").append([2])
    book.save(file := io.BytesIO())
    with pytest.raises(ValueError, match="--sheet one of Sheet, Second"):
        read(file.getvalue())
    assert read(file.getvalue(), sheet="Second")[0] == [[2]]


@pytest.mark.parametrize(
    "content",
    [
        b"",
        b"\n\n",
        b"x,y\n",
        bytes(range(256)),
        b"PK\x03\x04junk",
        b"\x93NUMPY\x01",
        b"\x1f\x8b\x08",
    ],
)
def test_what_is_not_a_table_is_refused(read, content):
    with pytest.raises(ValueError, match="cannot read"):
        read(content)
