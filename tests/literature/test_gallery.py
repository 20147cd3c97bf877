import runpy

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import trophic
from trophic.literature import contents
from trophic.literature.claims import agree, judge_misprint

FIGURE = "from matplotlib.figure import Figure\nfigure = Figure((1, 1))\n"


@pytest.fixture
def planted(tmp_path, monkeypatch):
    """A gallery of a failing script, a wrong one and a right one."""
    texts = {
        "broken": '"""Broken."""\n1 / 0\n',
        "wrong": f'"""Wrong."""\n{FIGURE}claims = [("<b>two</b>", 2, 3)]\n',
        "right": f'"""Right."""\n{FIGURE}claims = [("x", 2, 2.0)]\nmisprints = [("y", 5, 2)]\n',
    }
    for name, text in texts.items():
        (tmp_path / f"{name}.py").write_text(text)
    monkeypatch.setattr(contents, "FOLDER", tmp_path)
    monkeypatch.setitem(contents.SECTIONS, "planted", ("Planted", " ".join(texts)))
    return tmp_path / "out"


@pytest.mark.slow
def test_the_command_writes_the_page_the_figure_and_a_script_that_runs(
    command, tmp_path, monkeypatch, capsys
):
    out = tmp_path / "new" / "folder"
    done = command("gallery", "--out", out, "--only", "closed-nutrient", "--json")
    assert (done.code, done.json["status"]) == (0, "computed")
    assert done.json["figures"][0]["claims"][0]["computed"] == "4.75"
    names = ["closed_nutrient.png", "closed_nutrient.py", "index.html"]
    assert sorted(path.name for path in out.iterdir()) == names
    page = (out / "index.html").read_text(encoding="utf-8")
    assert 'src="closed_nutrient.png"' in page
    assert "trophic.analyze(model)" in page

    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(out / "closed_nutrient.py"), run_name="__main__")
    assert (tmp_path / "closed_nutrient.png").read_bytes().startswith(b"\x89PNG")
    assert "4.75" in capsys.readouterr().out


def test_a_failing_script_loses_no_other(planted):
    result = trophic.gallery(planted, only="planted")
    assert result.status == "incomplete"
    assert [bool(entry.error) for entry in result.figures] == [True, False, False]
    assert result.to_frame()["outcome"].tolist() == ["differs", "agrees", "misprint"]
    assert sorted(path.stem for path in planted.glob("*.png")) == ["right", "wrong"]
    page = (planted / "index.html").read_text(encoding="utf-8")
    assert "ZeroDivisionError" in page
    assert "<b>" not in page


def test_the_exit_status_tells_of_a_claim_that_differs(command, planted):
    done = command("gallery", "--out", planted, "--only", "wrong")
    assert done.code == 1
    assert "stated 2, computed 3" in done.out


def test_bad_input_is_refused_before_any_work(command, tmp_path):
    done = command("gallery", "--out", tmp_path / "out", "--only", "dalzeil")
    assert done.code == 2
    assert "Did you mean 'dalziel'" in done.err
    assert not (tmp_path / "out").exists()
    (tmp_path / "file").write_text("kept")
    assert "Cannot make the folder" in command("gallery", "--out", tmp_path / "file").err
    with pytest.raises(trophic.InputError, match="only takes"):
        trophic.gallery(tmp_path, only=[])


@pytest.mark.parametrize(
    ("stated", "computed", "expected"),
    [
        (2, 2.000001, True),
        (2, 2.00001, False),
        (1e-12, 2e-12, False),
        (0, 1e-12, True),
        (0, np.nan, False),
        ("0.442", 0.4424, True),
        ("0.442", 0.4426, False),
        ("7e-8", 7.1e-8, True),
        ("1e-7", 1.4e-7, False),
        ("0.00", 0.004, True),
        ("hopf", "fold", False),
        (True, np.True_, True),
        (True, 1.0, False),
        (None, None, True),
        (None, 0.0, False),
        ([1, "hopf"], (1.0, "hopf"), True),
        ([1], np.array([1.0, 2.0]), False),
        ([], 0, False),
    ],
)
def test_agreement(stated, computed, expected):
    assert agree(stated, computed) is expected


@given(st.floats(1e-9, 1e9), st.integers(2, 8))
def test_a_number_agrees_with_its_own_rounding(value, places):
    assert agree(f"{value:.{places}e}", value)
    assert not agree(f"{value:.{places}e}", 1.04 * value)


def test_a_supposed_misprint_that_is_right_differs():
    assert judge_misprint("x", 2, 2).outcome == "differs"
