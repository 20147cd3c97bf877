import pytest

import trophic

SEARCH = "N' = N*(1 - N/7) - f*P; P' = (f - m)*P; f = N^2/(N^2 + N + 1/7)"


@pytest.mark.slow
def test_theory_prints_the_fixed_keys(command):
    found = command("theory", "rosenzweig-macarthur", "--enrich", "K", "--json").json
    assert (found["verdict"], found["break_even"]) == ("unique-cycle", 3)
    assert found["nullcline_extrema"] == [5.5] and found["status"] == "proved"
    assert (found["enrichment"]["destabilises"], found["enrichment"]["at"]) == (True, 7)
    assert {h["method"] for t in found["theorems"] for h in t["hypotheses"]} == {"exact algebra"}


@pytest.mark.slow
def test_an_undecided_verdict_names_its_evidence_as_such(command, tmp_path):
    report = tmp_path / "report.html"
    done = command("theory", "laissez-faire", "--out", report, "--out", tmp_path / "f.csv")
    words = " ".join(done.out.split())
    assert "Evidence, not proof" in words and "1 stable cycle and 1 unstable cycle" in words
    assert "shaded level set" in report.read_text(encoding="utf-8")
    assert "break-even" in (tmp_path / "f.csv").read_text(encoding="utf-8")


@pytest.mark.slow
def test_dulacs_function_is_split_by_the_exponent_and_results_share_axes():
    results = [trophic.theory(trophic.parse(SEARCH.replace("m", m))) for m in ("0.8", "0.15")]
    ax = results[0].plot(kind="dulac").axes[0]
    results[1].plot(ax, kind="dulac")
    assert len({line.get_color() for line in ax.lines}) == 2
    for result in results:
        left = result.curves["density"] < result.break_even
        alpha = result.curves["dulac"]
        assert alpha[left].max() < result.dulac_exponent < alpha[~left].min()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["theory", "chemostat", "--enrich", "K"], "no parameter 'K'"),
        (["theory", "chemostat", "--enrich", "s", "--set", "s=0"], "above zero"),
        (["theory", "chemostat", "--seconds", "0"], "above zero"),
        (["theory", "vole-weasel-seasonal"], "depend on t"),
        (["theory", "type-1-delay"], "delays"),
        (["derive", "chemostat"], "fast C"),
        (["derive", "handling-scheme", "--save", "nowhere/x"], "folder that exists"),
        (["food-web", "missing.csv"], "no file"),
    ],
)
def test_bad_input(command, arguments, words):
    done = command(*arguments)
    assert done.code == 2 and words in done.err


@pytest.mark.slow
def test_derive_saves_models_that_can_be_analysed(command, tmp_path):
    arguments = "--json", "--save", tmp_path / "h", "--out", tmp_path / "h.html"
    reductions = command("derive", "handling-scheme", *arguments).json["reductions"]
    assert [one["name"] for one in reductions] == ["full", "qss", "pade", "minimal"]
    saved = trophic.load(tmp_path / "h-qss.model")
    assert saved == trophic.parse(reductions[1]["model"])
    assert trophic.analyze(saved).cycles[0].period == reductions[1]["cycles"][0]["period"]
    assert trophic.theory(saved).verdict == "unique-cycle"


@pytest.mark.parametrize(
    ("table", "names"),
    [
        (",vole,hare\nstoat,2,\nlynx,0.5,3\n", ["vole", "hare", "stoat", "lynx"]),
        ("predator;vole;hare\nstoat;2;0\nlynx;0,5;3\n", ["vole", "hare", "stoat", "lynx"]),
        ("vole,hare\n2,0\n0.5,3\n", ["vole", "hare", "P1", "P2"]),
        ("2,0\n0.5,3\n", ["N1", "N2", "P1", "P2"]),
    ],
)
def test_web_reads_an_attack_matrix(command, model_file, table, names):
    found = command("food-web", model_file(table, "attack.csv"), "--set", "K=5,1/2", "--json").json
    values = trophic.parse(found["model"]).parameters
    assert found["variables"] == names
    assert [values.get(k) for k in ("a1_1", "a1_2", "a2_1", "K_2")] == [2, None, 0.5, 0.5]


def test_web_names_the_row_of_a_bad_rate(command, model_file):
    done = command("food-web", model_file(",vole,hare\nstoat,2,1\nlynx,-1,3\n", "attack.csv"))
    assert done.code == 2 and "row 3" in done.err
