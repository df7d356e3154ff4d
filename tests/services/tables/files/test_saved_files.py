"""Files as other tools save them."""

import io
import struct
from dataclasses import replace
from datetime import datetime
from zipfile import ZIP_DEFLATED, ZipFile

import pandas as pd
import pytest
import xlwt

import tiltproof
from tiltproof.services.common.errors import InvalidError, MalformedError, TooLargeError
from tiltproof.services.common.limits import LIMITS
from tiltproof.services.tables.frames import input_frame

SCORE = {"type": "absolute", "target": "y", "prediction": "p"}
ROWS = pd.DataFrame({"y": [n * 37 % 101 / 10 for n in range(200)], "p": 5.5, "g": ["a", "b"] * 100})
MERGED = {"g": ["a", "a", "b"], "y": [0.1234567890123456, 2, 3]}


@pytest.mark.parametrize(
    "text",
    [
        ",y\nWaco,1.5\nEl Paso,2\n",
        '"y"\n"Waco" 1.5\n"El Paso" 2\n',
        '"y"\n"Waco",1.5\n"El Paso",2\n',
        "y\nWaco\t1.5\nEl Paso\t2\n",
    ],
)
def test_row_names_are_kept(cells, text):
    assert cells(text) == {"column_1": ["Waco", "El Paso"], "y": [1.5, 2]}


def test_row_numbers_return_in_a_reply_unless_they_only_count(read):
    shuffled, counted = read(",y\n7,1\n3,2\n"), read(",y\n0,1\n1,2\n")
    assert shuffled.names == input_frame(counted, False).columns == ["y"]
    assert input_frame(shuffled, False).rows() == [("7", "1"), ("3", "2")]


def test_quotes_and_commas_in_a_table_from_r(cells):
    text = '"g" "y"\n"1" "5\\" nail, bent" 1\n"2" "a, b" 2\n'
    assert cells(text) == {"g": ['5" nail, bent', "a, b"], "y": [1, 2]}


@pytest.mark.parametrize("text", ["g,y\nOslo,1,5\nRome,2,5\n", "g,y\nOslo,1\nRome,2,5\n"])
def test_a_decimal_comma_is_not_taken_for_a_row_name(read, text):
    with pytest.raises(InvalidError, match="3 cells"):
        read(text)


@pytest.mark.parametrize("first", ["Oslo,-,-", "Oslo,NA,NA", ",NA,NA", ",,?"])
def test_a_first_row_of_gaps_is_not_taken_for_units(read, first):
    assert read(f"g,y,p\n{first}\nRome,1,2\nBonn,3,4\n").rows == 3


@pytest.mark.parametrize("how", [{}, {"sep": " "}, {"sep": ";", "decimal": ","}, None])
def test_a_file_without_a_header(tmp_path, read, how):
    path, rows = tmp_path / "rows.xlsx", ROWS[["y", "p"]]
    (rows.to_excel if how is None else rows.to_csv)(path, header=False, index=False, **how or {})
    with pytest.raises(tiltproof.TiltproofError, match="names"):
        tiltproof.calibrate(path, SCORE)
    table = read(path.read_bytes(), names=["y", "p"])
    assert (table.cells("y"), table.lines[0]) == (ROWS["y"].tolist(), 1)
    with pytest.raises(InvalidError, match="3 names, and line 1 has 2"):
        read(path.read_bytes(), names=["y", "p", "q"])


def test_names_replace_a_header(cells):
    assert cells("a,b\n1,2\n", names=["y", "p"], header_line=1) == {"y": [1], "p": [2]}
    assert cells("y,p\n1,2\n", names=["y", "p"]) == {"y": [1], "p": [2]}


def test_the_sheet_with_the_needed_columns_is_read(tmp_path):
    path = tmp_path / "book.xlsx"
    with pd.ExcelWriter(path, engine="xlsxwriter") as book:
        pd.DataFrame({"Notes": ["Made in May"], "By": ["us"]}).to_excel(book, sheet_name="notes")
        ROWS[["y", "p"]].to_excel(book, sheet_name="part", index=False)
        ROWS.to_excel(book, sheet_name="data", index=False)
    clean = tiltproof.calibrate(ROWS, SCORE, conditions=["g"])
    with pytest.warns(Warning, match='sheet "data"'):
        ours = tiltproof.calibrate(path, SCORE, conditions=["g"])
    with pytest.warns(Warning, match='sheet "data"'):
        sets = ours.predict(path)
    assert [each["upper"] for each in sets] == clean.predict(ROWS)["upper"].tolist()
    with pytest.raises(tiltproof.TiltproofError, match=r'2 of them.*"part","data"'):
        tiltproof.calibrate(path, SCORE)


@pytest.mark.parametrize("engine", ["xlsxwriter", "odf"])
def test_a_two_level_index_and_dates(cells, engine):
    days = pd.date_range("2024-01-30", periods=3)
    file, frame = io.BytesIO(), pd.DataFrame(MERGED | {"k": list("uvu"), "t": days})
    frame.set_index(["g", "k"]).to_excel(file, engine=engine, startcol=2, startrow=1)
    dates = ["2024-01-30", "2024-01-31", "2024-02-01"]
    assert cells(file.getvalue()) == MERGED | {"k": list("uvu"), "t": dates}


def zipped(members):
    file = io.BytesIO()
    with ZipFile(file, "w", ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def xls(cells):
    file, book = io.BytesIO(), xlwt.Workbook()
    sheet = book.add_sheet("s", cell_overwrite_ok=True)
    sheet.merge(1, 2, 0, 0)
    for (row, column), value in cells.items():
        style = xlwt.easyxf(num_format_str="d/m/yy" if isinstance(value, datetime) else "General")
        sheet.write(row, column, value, style)
    book.save(file)
    return file.getvalue()


def xlsb(cells):
    def record(kind, body=b""):
        def short(n):
            return bytes([n]) if n < 128 else bytes([n & 127 | 128]) + short(n >> 7)

        return short(kind) + short(len(body)) + body

    def wide(text):
        return struct.pack("<I", len(text)) + text.encode("utf-16-le")

    texts = list({value for value in cells.values() if isinstance(value, str)})
    sheet = record(129) + record(148, struct.pack("<4I", 0, 3, 0, 1)) + record(145)
    for (row, column), value in sorted(cells.items()):
        sheet += record(0, struct.pack("<I13x", row))
        if isinstance(value, str):
            sheet += record(7, struct.pack("<III", column, 0, texts.index(value)))
        else:
            sheet += record(5, struct.pack("<IId", column, 0, value))
    sheet += record(146) + record(176, struct.pack("<4I", 1, 2, 0, 0)) + record(130)
    book = record(131) + record(156, bytes(8) + wide("r1") + wide("s")) + record(144)
    shared = record(159, struct.pack("<II", len(texts), len(texts)))
    link = '<Relationships><Relationship Id="r1" Target="worksheets/s.bin"/></Relationships>'
    return zipped(
        {
            "xl/workbook.bin": book + record(157, bytes(26)) + record(132),
            "xl/_rels/workbook.bin.rels": link,
            "xl/worksheets/s.bin": sheet,
            "xl/sharedStrings.bin": shared + b"".join(record(19, b"\0" + wide(t)) for t in texts),
        }
    )


CELLS = {(0, 0): "g", (0, 1): "y", (1, 0): "a", (3, 0): "b"}
CELLS |= {(row, 1): value for row, value in enumerate(MERGED["y"], 1)}


@pytest.mark.parametrize("write", [xls, xlsb])
def test_binary_workbooks(read, cells, write):
    assert cells(write(CELLS)) == MERGED
    with pytest.raises(TooLargeError):
        read(write(CELLS), limits=replace(LIMITS, rows=2))
    with pytest.raises(TooLargeError):
        read(write(CELLS | {(65_000, 250): 1}))
    with pytest.raises(TooLargeError):
        read(write({(row, 0): "a" * 30_000 for row in range(1_000)}))
    with pytest.raises(MalformedError):
        read(write(CELLS)[:500])


@pytest.mark.parametrize(
    ("rows", "columns", "text"),
    [(10**6, 10**4, "a"), (1, 1, '<text:s text:c="999999999"/>'), (1_000, 1, "a" * 30_000)],
    ids=["repeats", "spaces", "text"],
)
def test_a_small_ods_file_that_fills_memory(read, rows, columns, text):
    content = (
        f'<table:table><table:table-row table:number-rows-repeated="{rows}"><table:table-cell '
        f'office:value-type="string" table:number-columns-repeated="{columns}">'
        f"<text:p>{text}</text:p></table:table-cell></table:table-row></table:table>"
    )
    with pytest.raises(TooLargeError):
        read(zipped({"content.xml": content}))


@pytest.mark.parametrize(
    ("page", "cities"),
    [
        ("cp1250", "Łódź Kraków Gdańsk Poznań"),
        ("cp1251", "Москва Казань Самара Пермь"),
        ("cp1253", "Αθήνα Θεσσαλονίκη Πάτρα Ηράκλειο"),
        ("cp932", "東京 大阪 名古屋 さいたま 札幌"),
        ("gbk", "北京 上海 广州 深圳 成都"),
        ("cp950", "台北 高雄 台中 新竹"),
    ],
)
def test_a_code_page_is_told_and_named(read, page, cities):
    table = read(("g,y\n" + "".join(f"{city},1\n" for city in cities.split())).encode(page))
    assert table.cells("g") == cities.split()
    assert cities.split()[0] in table.notes[0]


def test_one_pasted_letter_in_utf8(read):
    table = read("g,y\nZürich,1\nMálaga,2\nŁódź,3\n".encode() + "Zoë,4\n".encode("cp1252"))
    assert table.cells("g") == ["Zürich", "Málaga", "Łódź", "Zoë"]
    assert "line 5" in table.notes[0]


@pytest.mark.parametrize("page", ["cp850", "cp437"])
def test_a_code_page_that_is_not_tried_is_not_taken_for_another(read, page):
    with pytest.raises(InvalidError, match="encoding"):
        read("g,y\nZürich,1\nMünchen,2\nKöln,3\n".encode(page))


@pytest.mark.parametrize(("page", "word"), [("gbk", "茧党反底茧党"), ("cp949", "서울특별시")])
def test_two_scripts_in_one_code_page(cells, page, word):
    assert cells("g,y\n{},1\n{},2\n".format(word, "Москва").encode(page))["g"] == [word, "Москва"]
