"""The page to hand out, in headless Chromium, against the engine."""

import numpy as np
import pytest
from playwright.sync_api import expect

import trophic
from audit.models.communities import community
from audit.models.disguises import disguised

pytestmark = pytest.mark.slow

SIR = "S' = -b*S*I; I' = b*S*I - g*I; R' = g*I; b = 0.0005; g = 0.1; S(0) = 999; R(0) = 0"
OWN_VALUES = "MODEL.values.map(([, value]) => value)"


@pytest.fixture
def handout(browser, tmp_path):
    """Opens a model's page on a phone with no network. It must raise no error."""
    context = browser.new_context(viewport={"width": 375, "height": 700}, offline=True)
    opened, faults, requests = context.new_page(), [], []
    opened.on("pageerror", lambda error: faults.append(error.stack))
    opened.on("console", lambda line: line.type == "error" and faults.append(line.text))
    opened.on("request", lambda request: requests.append(request.url))

    def show(model):
        trophic.explore(model, out=tmp_path / "page.html")
        opened.goto((tmp_path / "page.html").as_uri())
        return opened

    yield show
    context.close()
    assert not faults
    assert all(url.startswith("file:") for url in requests)


def models():
    names = ("rosenzweig-macarthur", "chemostat", "sigmoid-grazing", "laissez-faire", "bazykin")
    yield from map(trophic.load, names)
    yield trophic.parse("x' = y; y' = x - x^3 - y/4; signed x, y; x(0) = 2")
    for seed in range(12):
        yield trophic.parse(disguised(community("theory", seed), seed, pair=True).text)


def test_runs_and_steady_states_are_the_engines(handout):
    compared = 0
    for model in models():
        try:
            page = handout(model)
        except trophic.InputError:
            continue
        compared += 1
        until = page.evaluate("MODEL.until") / 5
        start = "MODEL.variables.map(({value}) => value)"
        run = page.evaluate(f"integrate({start}, {OWN_VALUES}, {until})")
        if not run["fault"]:
            exact = trophic.simulate(model, times=run["t"])
            for ours, name in zip(np.transpose(run["states"]), model.variables, strict=True):
                assert ours == pytest.approx(exact.values[name], 1e-3, 1e-5 * abs(ours).max())

        found = page.evaluate(f"steadyStates({OWN_VALUES}, MODEL.limits)")
        states = trophic.analyze(model).steady_states
        matched = []
        for one in found:
            (same,) = (s for s in states if np.allclose([*s.state.values()], one["at"], 1e-7, 0))
            assert one["kind"] in (same.kind, "undecided")
            matched.append(same)
        for missed in (s for s in states if s not in matched):
            assert 0 in missed.state.values()
            assert "are left out" in page.locator("body").inner_text()
    assert compared >= 12


def test_nullclines_are_the_closed_forms_and_a_pole_is_none(handout):
    page = handout("rosenzweig-macarthur")
    curves = page.evaluate(f"restLines({OWN_VALUES}, [[0, 15], [0, 6]])")
    prey = np.hstack([[c["x"], c["y"]] for c in curves if c["variable"] == "N" and any(c["x"])])
    assert prey[1] == pytest.approx((1 - prey[0] / 12) * (1 + prey[0]), abs=1e-4)
    assert np.ptp(prey[0]) == pytest.approx(12, rel=0.01)

    page = handout(trophic.parse("x' = 1/(2.05 - x) - y; y' = 1 - y; x(0) = 0.5"))
    curves = page.evaluate("restLines([], [[0, 4], [0, 3]])")
    assert max(max(c["x"]) for c in curves if c["variable"] == "x") < 2.05 - 1 / 3 + 1e-3


def test_a_student_moves_a_slider_and_clicks(handout, tmp_path):
    page = handout("rosenzweig-macarthur")
    expect(page.locator("#states")).to_contain_text("N = 3, P = 3: unstable spiral")
    page.get_by_label("Value of K").fill("5")
    expect(page.locator("#states")).to_contain_text("N = 3, P = 1.6: stable spiral")
    page.locator("#plane .stage").click()
    expect(page.locator("#clear")).to_be_enabled()
    expect(page.locator("body")).to_contain_text("This page is a sketch")
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
    assert (tmp_path / "page.html").stat().st_size < 60_000


def test_a_variable_that_only_keeps_count_is_followed(handout):
    page = handout(trophic.parse(SIR))
    run = page.evaluate(f"integrate([999, 1, 0], {OWN_VALUES}, 100)")
    assert np.max(run["states"], axis=0)[1] == pytest.approx(800 - 200 * np.log(999 / 200), 1e-4)
    assert np.sum(run["states"], axis=1) == pytest.approx(1000)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("N' = -1; N(0) = 2", "drive N below zero"),
        ("N' = N^2", "stops at t = 1.00"),
        ("x' = 1e6*(y - x); y' = 1 - y; x(0) = 2; until 100", "more steps"),
    ],
)
def test_a_run_that_cannot_go_on_says_why(handout, text, words):
    expect(handout(trophic.parse(text)).locator("#message")).to_contain_text(words)


def test_the_users_words_never_become_code(handout):
    trick = "</script><script>document.title = 'broken'</script> {{ 7*7 }}"
    page = handout(trophic.parse(f"# {trick}\nMath' = alert - Math\nalert = 3 # {trick}"))
    assert page.title() == trick
    expect(page.locator("#states")).to_contain_text("Math = 3")
    assert "alert" not in page.evaluate("String(CODE.balances)")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("N(t+1) = N/2", "is a map"),
        ("N' = 1 - N(t - 1)", "has delays"),
        ("N' = -N; noise N = N", "has noise"),
        ("N' = -N; every 1: N = 1", "has events"),
        ("N' = 2 + sin(t) - N", "depends on time"),
        ("N' = if(N < 1, 1, -1)", "jumps"),
        ("A' = -B*A; B' = -C*B; C' = -A*C", "more than two"),
    ],
)
def test_what_it_cannot_do_is_refused(command, model_file, tmp_path, text, cause):
    outcome = command("explore", model_file(text), "--out", tmp_path / "page.html")
    assert (outcome.code, cause in outcome.err) == (2, True)
    assert not (tmp_path / "page.html").exists()
