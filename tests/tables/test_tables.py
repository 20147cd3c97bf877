import io
import math
from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from trophic.errors import InputError
from trophic.tables.table import read_table

CLEAN = "prey,eaten,site\n1200,2.5,é a\n10,NA,b\n40,7,b\n"
SEMICOLONS = "prey;eaten;site\n1200;2,5;é a\n10;;b\n40;7;b\n"


@pytest.fixture
def table(tmp_path):
    def read(content, wanted=("prey", "eaten")):
        path = tmp_path / "table.dat"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, wanted)

    return read


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        page = book.create_sheet(name)
        for row in rows:
            page.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


SAVED = {
    "clean": CLEAN,
    "mark": "\ufeff" + CLEAN,
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "code page": CLEAN.encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r"),
    "split accent": CLEAN.replace("é a", " e\u0301\u00a0a "),
    "semicolons": SEMICOLONS,
    "thousands points": SEMICOLONS.replace("1200", "1.200"),
    "thousands spaces": SEMICOLONS.replace("1200", "1\u00a0200"),
    "thousands commas": CLEAN.replace("1200", '"1,200"'),
    "stated separator": "sep=;\n" + SEMICOLONS,
    "spaces": 'prey  eaten site\n1200 2.5 "é a"\n  10 NaN b\n40 7 b',
    "spaces and decimal commas": 'prey eaten site\n1200 2,5 "é a"\n10 - b\n40 7,0 b',
    "row names": '"prey" "eaten" "site"\n"1" 1200 2.5 "é a"\n"2" 10 NA "b"\n"3" 40 7 "b"',
    "commented header": "# " + CLEAN,
    "title": '# a 6" dish\nPrey,,\nTrials of 2024,,\n,,\n' + CLEAN,
    "units": CLEAN.replace("site\n", "site\n(n),(n),\n"),
    "units in names": CLEAN.replace("prey,eaten", " Prey (n), EATEN [n]"),
    "gaps": CLEAN.replace("10,NA", ",,\n  \n# redone\n10,#N/A") + ",,\n\n",
    "header again": CLEAN.replace("10,NA", "prey,eaten,site\n10,n/a"),
    "totals": CLEAN + "Total,9.5,\nCounted by eye\n",
    "fence": f"```csv\n{CLEAN}```\n",
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "wide digits": CLEAN.replace("40", "４０").replace("1200", "1.2E+03"),
    "workbook": workbook(
        notes=[["The prey are on the next sheet"]],
        data=[
            [],
            [None, "prey", "eaten", "site"],
            [None, 1200, "2,5", "é a"],
            [None, 10, None, "b"],
            [None, "40", 7, "b"],
        ],
    ),
}


@pytest.mark.parametrize("kind", SAVED)
def test_a_table_reads_the_same_however_it_was_saved(table, kind):
    found = table(SAVED[kind])
    assert found.numbers("prey").tolist() == [1200, 10, 40]
    np.testing.assert_array_equal(found.numbers("eaten"), [2.5, math.nan, 7])
    assert found.labels("site").tolist() == ["é a", "b", "b"]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "is empty"),
        ("prey,eaten\n", "no rows of data"),
        ("pray,eaten\n1,2\n", "Did you mean 'pray'"),
        ("prey,prey,eaten\n1,2,3\n", "columns 1 and 2"),
        ("# c\nprey,eaten\n1,2\n\nabout 3,4\n", "row 5: 'about 3'"),
        ("prey,eaten\n1,2\n#DIV/0!,4\n", "row 3: '#DIV/0!'"),
        ("prey,eaten\n1,2\ninf,4\n", "row 3: 'inf'"),
        ("prey,eaten\n1,2\n10²,4\n", "row 3"),
        ("prey,eaten\n1,2\n3,4,5\n6,7\n", "row 3: it has 3 values"),
        ("prey eaten x\n1 2 3\n4 5\n6 7 8\n", "row 3: it has 2 values"),
        ('prey,eaten\n1,2\n"3,4\n5,6\n', "row 3: a quotation mark"),
        ("prey;eaten\n1,200;2\n30;4\n", "row 2: '1,200' .* decimal or thousands"),
        (workbook(a=[["prey", "eaten"], [30, 4], ["1.200", 2]]), "row 3: .* decimal or thousands"),
        (b"PK\x03\x04 broken", "not a readable workbook"),
        (b"\xd0\xcf\x11\xe0", "old or locked"),
    ],
    ids=lambda value: value if isinstance(value, str) else "binary",
)
def test_a_fault_is_named_with_its_row(table, content, words):
    with pytest.raises(InputError, match=words):
        table(content).numbers("prey")


def test_skipped_rows_are_announced(table, capsys):
    rows = "".join(f"{n},{n // 2}\n" for n in (2, 4, 8, 16))
    assert len(table(f"Trials\nprey,eaten\n{rows}30,15\n").rows) == 4
    said = capsys.readouterr().err
    assert "row 1 (above the table)" in said
    assert "row 7 (the totals" in said


def test_columns_go_by_position_without_a_header(table):
    found = table("5 1\n10 6\n", ["1", "column2"])
    assert found.numbers("1").tolist() == [5, 10]
    assert found.numbers("column2").tolist() == [1, 6]


@pytest.mark.parametrize(
    "dates",
    [
        ("2024-02-03", "2024-03-14"),
        ("2024-02-03T12:00:00+02:00", "2024-03-14T10:00:00Z"),
        ("03/02/2024", "14/03/2024"),
        ("2/3/24 6:00 PM", "3/14/24 18:00"),
        ("03.02.2024", "14.03.2024"),
        ("3 Feb 2024", '"March 14, 2024"'),
    ],
)
def test_dates_become_days(table, dates):
    days, kind = table("when,n\n{},1\n{},2\n".format(*dates), ["when"]).times("when")
    assert (kind, days[1] - days[0]) == ("days", pytest.approx(40))


def test_dates_of_workbooks_and_frames(table):
    dates = [datetime(2024, 2, 3), datetime(2024, 2, 4, 12)]
    book = table(workbook(a=[["when", "n"], [dates[0], 1], [dates[1], 2]]), ["when"])
    frame = pd.DataFrame({"when": dates, "n": pd.array([1, None], "Int64")}).set_index("when")
    for found in (book, read_table(frame, ["when"])):
        assert np.diff(found.times("when")[0]).tolist() == [1.5]
    assert np.isnan(read_table(frame, ["n"]).numbers("n")[1])


def test_a_date_that_could_be_either_way_round_is_refused(table):
    with pytest.raises(InputError, match=r"row 2: '01/02/2024'.*day or its month"):
        table("when,n\n01/02/2024,1\n01/03/2024,2\n", ["when"]).times("when")


@pytest.mark.slow
def test_any_numbers_survive_any_separator(table):
    numbers = st.floats(-1e12, 1e12)

    @given(st.lists(st.tuples(numbers, numbers), min_size=1, max_size=4), st.sampled_from(",;\t |"))
    def check(rows, mark):
        text = "\n".join([f"prey{mark}eaten", *(f"{a:.17e}{mark}{b:.17e}" for a, b in rows)])
        found = table(text.replace(".", ",") if mark == ";" else text)
        assert list(zip(found.numbers("prey"), found.numbers("eaten"), strict=True)) == rows

    check()


def test_any_text_is_read_or_refused_cleanly(table):
    @given(st.text('prey,;\t "#\n\r1.-e', max_size=40))
    def check(text):
        try:
            found = table("prey,eaten\n" * (len(text) % 2) + text)
            assert len(found.numbers("prey")) == len(found.rows)
        except InputError as error:
            assert "table.dat" in str(error)

    check()
