import csv
import gzip
import io
import random
from datetime import UTC, datetime

import numpy as np
import pytest

from tiltproof.services.common.errors import InvalidError, MalformedError
from tiltproof.services.tables import Faults, table_from_json
from tiltproof.services.tables.files import records

CLEAN = "y,city,n\n1.5,Zürich,1200\n-0.25,NA,7\n,007,3\n"
EXPECTED = {"y": [1.5, -0.25, None], "city": ["Zürich", "NA", "007"], "n": [1200, 7, 3]}
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
MESSES = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "cp1252": CLEAN.encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode()),
    **{repr(end): CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", "\n\n", ",\n")},
    **{repr(mark): CLEAN.replace(",", mark) for mark in ("\t", ";", "|", ", ")},
    "no last line end": CLEAN.rstrip(),
    "fenced": f"```csv\n{CLEAN}```\n",
    "units": CLEAN.replace("n\n", "n\nkg,,pieces\n", 1).replace("\n,007", "\nNA,007"),
    "total": "y,city,n\n1.5,Zürich,1200\n-0.25,NA,7\n,007,3\n1.25,Total,1210\n",
    "write.table": '"y" "city" "n"\n"1" 1.5 "Zürich" 1200\n"2" -0.25 "NA" 7\n"3" NA "007" 3\n',
    "aligned": "    y   city    n\n  1.5 Zürich 1200\n-0.25     NA    7\n   NA    007    3\n",
    "sep": "sep=:\n" + CLEAN.replace(",", ":"),
    "decimal comma": GERMAN,
    "thousands": GERMAN.replace("1200", "1.200"),
    "quoted thousands": CLEAN.replace("1200", '"1,200"'),
    "spaced thousands": CLEAN.replace("1200", "1\u202f200"),
    "per cent": CLEAN.replace("1.5", "150%").replace("-0.25", "\u221225 %"),
    "accounts": CLEAN.replace("1.5", "$1.50").replace("-0.25", "($0.25)"),
    "missing": CLEAN.replace("\n,", "\n#N/A,"),
    "title": "Sales, by city\n\n" + CLEAN,
    "title with a quote": 'The 5" report\n' + CLEAN,
    "padded title": "Sales;;\n;;\n" + GERMAN + ";;\n",
    "remarks": "# made by hand\n" + CLEAN + "\nSource: us\n",
    "index": ",y,city,n\n0,1.5,Zürich,1200\n1,-0.25,NA,7\n2,,007,3\n",
    "spaced quotes": CLEAN.replace("Zürich", ' "Zürich"'),
    "spaced header": CLEAN.replace("y,city", " y ,city"),
}


@pytest.mark.parametrize("mess", MESSES)
def test_a_messy_file_gives_the_clean_result(cells, mess):
    assert cells(MESSES[mess]) == EXPECTED


@pytest.mark.parametrize("piece", [7, 1 << 22])
def test_any_quoting_reads_back_with_its_lines(read, monkeypatch, piece):
    monkeypatch.setattr(records, "PIECE_BYTES", piece)
    draw = random.Random(0)
    rows = [["x" + "".join(draw.choices('a,"\n é', k=4)) for _ in "ab"] for _ in range(60)]
    file = io.StringIO()
    csv.writer(file).writerows([["a", "b"], *rows])
    table = read(file.getvalue())
    assert [table.cells("a"), table.cells("b")] == [list(each) for each in zip(*rows, strict=True)]
    heights = [1 + "".join(row).count("\n") for row in rows]
    assert table.lines.tolist() == np.cumsum([2, *heights[:-1]]).tolist()


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("x\n1,5\n2,25\n", [1.5, 2.25]),
        ("x,b\n1.234,a\n", [1.234]),
        ("x;b\n1,234;a\n0,5;b\n", [1.234, 0.5]),
        ("x;b\n1.234.567,5;a\n", [1234567.5]),
        ("x,b\nTRUE,a\nfalse,b\nNA,c\n", [True, False, None]),
        ("x,b\nNA,a\n", ["NA"]),
        ("x,b\n007,a\n7,b\n", ["007", "7"]),
        ("x,b\n9007199254740993,a\n", ["9007199254740993"]),
        ('x,b\n5" nail,a\n6" nail,b\n', ['5" nail', '6" nail']),
        ('x,b\n"[1, 2]",a\n[3. 4.],b\n,c\n', [[1, 2], [3, 4], None]),
        ('x\n1\n""\n2\n', [1, None, 2]),
        ("x,b\n", []),
    ],
)
def test_cells(cells, text, values):
    assert cells(text)["x"] == values


@pytest.mark.parametrize(
    "spelling",
    ["31/01/2024 14:05", "1/31/24 2:05 PM", "31.01.2024 14:05:00", "Jan 31, 2024 2:05pm",
     "31-Jan-24 14:05", "2024/1/31 14:05", "Wednesday, 31 January 2024 14:05"],
)  # fmt: skip
def test_dates(read, spelling):
    seconds = read(f"t;b\n{spelling};a\nNA;b\n").column("t").dates()
    assert seconds[0] == datetime(2024, 1, 31, 14, 5, tzinfo=UTC).timestamp()
    assert np.isnan(seconds[1])


@pytest.mark.parametrize(
    ("cell", "option", "value"),
    [
        ("1,234", {"decimal": ","}, 1.234),
        ("1,234", {"decimal": "."}, 1234),
        ("1.234", {"decimal": ","}, 1234),
        ("01/02/1970", {"day_first": True}, 31 * 86_400),
        ("01/02/1970", {"day_first": False}, 86_400),
    ],
)
def test_a_doubt_names_its_cure_and_blocks_only_its_column(read, cell, option, value):
    text = f"x;n\n\n{cell};1\n"
    use = "dates" if "day_first" in option else "numbers"
    table = read(text).materialised()
    assert table.column("n").numbers().tolist() == [1]
    assert cell in table.notes[0]
    with pytest.raises(InvalidError, match=f"Line 3.*{cell}.*{next(iter(option))}"):
        getattr(table.take(np.array([0])).column("x"), use)()
    assert getattr(read(text, **option).column("x"), use)().tolist() == [value]


def test_one_slip_does_not_settle_a_doubt(read):
    with pytest.raises(InvalidError, match="decimal"):
        read("x\tb\n" + "1,234\ta\n" * 99 + "1,23\ta\n").column("x").numbers()


def test_a_guess_is_noted(read):
    for content, option in [
        (MESSES["cp1252"], "encoding"),
        (MESSES["title"], "header_line"),
        (MESSES["thousands"], "decimal"),
        ("x,b\nNA,1\n", "read as a level"),
        ("x,b\nOslo,1\noslo ,2\n", "different levels"),
        ('{"x": "0.5"}\n{"x": "2"}', "stored as text"),
        ("x,b\na,1\nb,2\nTotal,3\n", "Line 4"),
    ]:
        assert option in read(content).materialised().notes[0]
    assert read(CLEAN).materialised().notes == []


def test_a_code_page_that_cannot_be_told(read, cells):
    content = "a,b\nחיפה,1\n".encode("cp1255")
    with pytest.raises(InvalidError, match=r"cp1255, line 2.*encoding"):
        read(content)
    assert cells(content, encoding="cp1255")["a"] == ["חיפה"]


def test_stray_text_is_refused_with_its_line(read):
    faults = Faults(read("Title\n\nx;b\n1,5;a\n\noops;b\n2,5;c\n"))
    assert faults.numbers("x")[[0, 2]].tolist() == [1.5, 2.5]
    with pytest.raises(InvalidError, match=r"(?i)line 6.*oops"):
        faults.refuse()


@pytest.mark.parametrize("values", [[1, 2.0, 2.5], ["1.0", "a", "b", "NA"], ["yes", "no"], [True]])
def test_levels_are_those_of_json(read, values):
    def levels(table):
        codes, names = table.column("x").levels()
        return [names[code] for code in codes]

    text = "x\n" + "\n".join(map(str, values))
    assert levels(read(text)) == levels(table_from_json({"x": values}))


def test_options(read, cells):
    assert cells("V,b\n1.10,1\n1.1,2\n", text_columns=["v"])["V"] == ["1.10", "1.1"]
    assert cells("A b,c\n1.10,1\n", text_columns=["a_b"])["A b"] == ["1.10"]
    assert cells("p q\na b\n1 2\n", header_line=2, delimiter=" ") == {"a": [1], "b": [2]}
    assert read("My Y,b\n1,2\n").cells("my y") == [1]
    with pytest.raises(InvalidError):
        read("My Y,b\n1,2\n", exact_headers=True).column("my y")


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "empty"),
        ("a,b\n1,2\n1,2,3\n4,5\n", {}, "Line 3 has 3 cells"),
        ("a,b\n1,5,2,5\n1,5,2,5\n", {}, "Line 2 has 4 cells"),
        ("a,b,c\n1,2,3\n1,2\n", {}, "Line 3 has 2 cells"),
        ('a,b\n1,2\n"x,2\n3,4\n', {}, "Line 3 opens a quote"),
        ("a,b\né,1\n".encode() + b"\xff,2", {}, "Line 3 has a byte"),
        ("a,b\ré,1\r".encode() + b"\xff,2", {}, "Line 3 has a byte"),
        (b"a,b\r1,2\r3,\0", {}, "line 3 has a zero byte"),
        ('// hi\n{"a": 1}', {"filename": "a.jsonl"}, "Line 1 is not valid JSON"),
        ("a,a\n1,2\n", {}, 'named "a"'),
        (b"\x89PNG\0\0\0\0", {}, "not text"),
        (b"\xd0\xcf\x11\xe0", {}, r"\.xls"),
        (CLEAN, {"encoding": "rot13"}, "encoding"),
        (CLEAN, {"delimiter": "é"}, "delimiter"),
        (CLEAN, {"header_line": 10**30}, "holds no names"),
        (CLEAN, {"text_columns": ["cty"]}, "Did you mean"),
        ('{"a": 1}\n\n{"a": }\n', {}, "Line 3 is not valid JSON"),
        ('{"a": 1}\n[1]\n', {}, "Line 2 is not an object"),
    ],
)
def test_refusals(read, content, options, message):
    with pytest.raises((InvalidError, MalformedError), match=message):
        read(content, **options)


def test_json_files(read, cells):
    lines = '{"a": 1, "v": [1, 2]}\r\n\r\n{"a": NaN, "v": [3, 4]}'
    assert cells(lines.encode("utf-16"))["v"] == [[1, 2], [3, 4]]
    assert read(lines).lines.tolist() == [1, 3]
    assert cells('{"a": [1, 2]}') == cells('[{"a": 1},\n{"a": 2}]') == {"a": [1, 2]}
    assert cells('{"a": [1, 2]}', filename="one.jsonl") == {"a": [[1, 2]]}
