"""Tables with summaries, row names, hidden sheets and other shapes: no trial gained or lost."""

import io
import statistics

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl.styles import PatternFill

import trophic
from trophic.progress import gathering_notes
from trophic.tables.conditions import conditions_of, rows_where
from trophic.tables.table import read_table

OFFERED, EATEN = [2, 4, 8, 16, 2, 4, 8, 16], [2, 3, 5, 7, 1, 2, 4, 6]
TRIALS = list(zip(OFFERED, EATEN, strict=True))


@pytest.fixture
def saved(tmp_path):
    def save(content):
        if isinstance(content, openpyxl.Workbook):
            content.save(path := tmp_path / "data.xlsx")
        else:
            (path := tmp_path / "data.txt").write_text(content, encoding="utf-8")
        return path

    return save


def trials(data, sheet=None):
    with gathering_notes() as notes:
        table = read_table(data, ["offered", "eaten"], sheet)
    return list(zip(table.numbers("offered"), table.numbers("eaten"), strict=True)), " ".join(notes)


def lines(labels):
    return [f"{label},{n},{x}" for label, (n, x) in zip(labels, TRIALS, strict=True)]


SUMMARIES = {
    "Total": sum,
    "Sum of site": sum,
    "Mean": statistics.fmean,
    "Avg.": statistics.fmean,
    "St. dev.": statistics.stdev,
    "SD": statistics.stdev,
    "SEM": lambda x: statistics.stdev(x) / len(x) ** 0.5,
    "n": len,
}


@pytest.mark.slow
def test_summaries_are_skipped_wherever_they_stand(saved):
    @given(
        st.lists(st.sampled_from(list(SUMMARIES)), min_size=1, unique=True),
        st.sampled_from([0, 4, 8]),
        st.sampled_from(["11112222", "aaaabbbb"]),
    )
    def check(names, place, labels):
        block = TRIALS[: place or 8]
        extra = [
            ",".join([name, *(f"{SUMMARIES[name](x):.2f}" for x in zip(*block, strict=True))])
            for name in names
        ]
        rows = lines(labels)
        text = "\n".join(["site,offered,eaten", *rows[:place], *extra, *rows[place:]])
        for data in (saved(text), pd.read_csv(io.StringIO(text))):
            found, notes = trials(data)
            assert found == TRIALS
            assert f"'{names[0]}'" in notes

    check()


@pytest.mark.parametrize(
    "labels",
    [
        "N N N N P P P P",
        "SE NW SE NW SE NW SE NW",
        "total part total part total part total part",
        "Max Bo Al Jo Ed Di Cy Vi",
        "mean " * 8,
        "y n y y y y y y",
    ],
)
def test_a_treatment_with_such_a_name_keeps_its_rows(saved, labels):
    assert trials(saved("\n".join(["site,offered,eaten", *lines(labels.split())])))[0] == TRIALS


@pytest.mark.parametrize("separator", [" ", "\t", ",", ";"])
@pytest.mark.parametrize("quote", ['"', ""])
@pytest.mark.parametrize("remarks", [[""] * 8, ["", "", "ill", *[""] * 5], ["NA"] * 8])
@pytest.mark.parametrize("first", [1, 31])
def test_what_write_table_saves(saved, separator, quote, remarks, first):
    def row(*cells):
        return separator.join(
            f"{quote}{c}{quote}" if isinstance(c, str) and c != "NA" else str(c) for c in cells
        )

    body = [row(str(first + k), 100 + k, *TRIALS[k], remarks[k]) for k in range(8)]
    path = saved("\n".join([row("id", "offered", "eaten", "notes"), *body]))
    if (separator, quote, first) == (",", "", 31) and any(remarks):  # as decimal commas would look
        with pytest.raises(trophic.InputError, match=r"row\.names = FALSE"):
            trials(path)
    else:
        assert trials(path)[0] == TRIALS


def test_a_separator_after_each_row_is_no_row_name(saved):
    rows = [f"{line},9," for line in lines(range(1, 9))]
    found, notes = trials(saved("\n".join(["id,offered,eaten,hours", *rows])))
    assert found == TRIALS
    assert "extra separator" in notes


def book(**sheets):
    made = openpyxl.Workbook()
    made.remove(made.active)
    for name, rows in sheets.items():
        page = made.create_sheet(name)
        for row in [("offered", "eaten"), *rows]:
            page.append(row)
    return made


def test_a_hidden_sheet_is_read_only_if_it_is_asked_for(saved):
    made = book(old=[(9, 9)], new=TRIALS)
    made["old"].sheet_state = "hidden"
    found, notes = trials(path := saved(made))
    assert found == TRIALS
    assert "not old (hidden)" in notes
    assert trials(path, "OLD")[0] == trials(path, "1")[0] == [(9, 9)]
    with pytest.raises(trophic.InputError, match="Did you mean 'new'"):
        trials(path, "neww")


@pytest.mark.slow
def test_merged_hidden_and_formatted_cells(saved):
    made = book(only=sorted(TRIALS))
    page = made["only"]
    for row in (2, 4, 6, 8):
        page.merge_cells(f"A{row}:A{row + 1}")
    page.row_dimensions[3].hidden = True
    for row in range(1, 800):
        page.cell(row, 16384).fill = PatternFill("solid", fgColor="FFFF00")
    found, notes = trials(saved(made))
    assert found == sorted(TRIALS)
    assert "A2:A3" in notes
    assert "hidden rows are read like the others" in notes


def fit(data, **options):
    return trophic.fit(
        data, **{"prey": "offered", "eaten": "eaten", "responses": "holling2"} | options
    )


def test_all_faulty_rows_are_named_at_once(saved):
    with pytest.raises(trophic.InputError) as raised:
        fit(saved("offered,eaten\n2,3\nx,1\n4,1\n4,9\n-1,0\n8,?!\ny,1\n"))
    said = sorted(line.partition(", ")[2] for line in str(raised.value).split("\n"))
    assert [line[:5] for line in said] == ["row 2", "row 3", "row 6", "row 7"]
    assert ("row 5." in said[0], "row 8." in said[1]) == (True, True)


@pytest.mark.parametrize(
    ("where", "kept"),
    [
        ("site=a", [0, 1, 2, 3]),
        (["site=A", "site=c"], [0, 1, 2, 3, 7]),
        ({"site": "b", "offered": [2.0, 8]}, [4, 6]),
        (["offered >= 4", "offered<16", "site!=a"], [5, 6]),
        ("eaten=offered", [0]),
        (["eaten<offered", "offered==2"], [4]),
    ],
)
def test_where(saved, where, kept):
    table = read_table(saved("\n".join(["site,offered,eaten", *lines("aaaabbbc")])), ["site"])
    assert [number - 2 for number, _ in rows_where(table, conditions_of(where)).rows] == kept


@pytest.mark.parametrize(
    ("where", "words"),
    [
        ("site", "write it as"),
        ("site=z", "Choose from: a"),
        ("offered>z", "neither"),
        ("offered>99", "no row"),
    ],
)
def test_a_condition_that_fits_nothing(where, words):
    with pytest.raises(trophic.InputError, match=words):
        fit({"site": ["a"] * 8, "offered": OFFERED, "eaten": EATEN}, where=where)


@pytest.mark.slow
@pytest.mark.parametrize("eaten", [["rep1", "rep2"], "rep1,rep2", "rep*"])
def test_a_wide_table_is_the_long_one(eaten):
    wide = {"offered": OFFERED[:4], "rep1": EATEN[:4], "rep2": EATEN[4:], "day": [1] * 4}
    found, expected = fit(wide, eaten=eaten), fit({"offered": OFFERED, "eaten": EATEN})
    assert found.fits[0].estimates == pytest.approx(expected.fits[0].estimates)
    assert "The table: columns not used: day." in found.notes
    assert [one.group for one in fit(wide, eaten=eaten, by="column").fits] == ["rep1", "rep2"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "observe", [("hare", "Lynx"), ("n where who=hare (L.)", "n where who=lynx")]
)
def test_a_long_series_is_the_wide_one(observe):
    t = np.arange(8.0)
    x, y = np.exp(np.outer([-0.3, 0.2], t) + np.random.default_rng(0).normal(0, 0.02, (2, 8)))
    long = {"t": [*t, *t], "who": ["hare (L.)"] * 8 + ["lynx"] * 8, "n": [*x, *y], "site": [3] * 16}
    model = trophic.parse("H' = -a*H; L' = b*L; a = 1; b = 1")
    found = trophic.calibrate(model, long, time="t", observe=dict(zip("HL", observe, strict=True)))
    slopes = [np.polyfit(t, np.log(z), 1)[0] for z in (x, y)]
    assert [-found.estimates["a"], found.estimates["b"]] == pytest.approx(slopes, rel=1e-5)
    assert found.series[0].t.tolist() == t.tolist()
