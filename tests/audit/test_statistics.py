"""The rows of `fit`, `calibrate` and `predict`: a slice of each, and proof that they can fail."""

from functools import cache

import pytest

from tests.audit.spoiling import answered, spoilt, unnoticed

pytestmark = pytest.mark.slow
answered = cache(answered)

SEEDS = {"fit": (5, 6, 11, 37, 154), "calibrate": (1, 2, 3, 4, 7), "predict": (31, 5)}
FLAGS = ["lower-bound", "infinite", "upper-bound", "ridge"]
ERRORS = ["binomial", "poisson", "normal", "lognormal", "beta-binomial", "negative-binomial"]
OUTCOMES = ["extinction", "stable", "cycles"]
ESTIMATES = dict.fromkeys(["estimates", "standard_errors", "intervals", "flags"], 1)
NOT_CLAIMS = {
    "*random.nodes": "says how the integral was done",
    "*random.error": "says how the integral was done; the log-likelihood is judged",
    "fits.status": "is that of the whole",
    "fits.notes": "words",
    "fits.settings*": "repeats the question",
    "*data_digest": "names the data; the tests of compare hold it to that",
    "starts*": "counts the work",
}


def other(text):
    return f"{text}2"


def objections(case, answer):
    return [x.key for x in case.judge(answer)]


@pytest.mark.parametrize(("row", "seed"), [(row, x) for row, seeds in SEEDS.items() for x in seeds])
def test_a_slice_of_each_row_is_right(row, seed):
    case, answer = answered(row, seed)
    assert (answer["status"], list(case.judge(answer))) == ("computed", [])


@pytest.mark.thorough
@pytest.mark.parametrize("seed", [200006, 200066, 200083, 300007])
def test_an_interval_ends_on_the_higher_of_two_hills(seed):
    """A partner is at its limit at the peak, and has an ordinary value at the interval's end."""
    assert objections(*answered("fit", seed)) == []


@pytest.mark.thorough
@pytest.mark.parametrize("seed", [400058, 400105, 410196, 500114])
def test_a_derived_interval_ends_on_a_floor_or_in_another_lobe(seed):
    assert objections(*answered("fit", seed)) == []


def test_two_groups_share_the_value_that_is_best_for_both():
    """The statistic is SciPy's, from one fit to both groups."""
    first = answered("fit", 500009)[1]["comparisons"][0]
    assert (first["parameter"], first["statistic"]) == ("a", pytest.approx(9.143043, rel=1e-5))


def test_a_parameter_that_is_said_to_be_on_its_floor_is_held_there():
    simple, larger = answered("fit", 500089)[1]["fits"]
    assert larger["flags"]["b"] == "lower-bound"
    assert larger["standard_errors"]["a"] == pytest.approx(simple["standard_errors"]["a"], 1e-3)


def test_a_shallow_peak_on_a_ridge_adds_to_the_other_standard_errors():
    best = answered("fit", 1700040)[1]["fits"][0]
    assert best["standard_errors"]["h"] == pytest.approx(0.006113, rel=0.02)


def test_a_ceiling_that_is_all_but_infinite_ties_no_other_value_down():
    case, answer = answered("calibrate", 2100113)
    assert (answer["flags"], objections(case, answer)) == ({"K": "ridge"}, [])


@pytest.mark.thorough
def test_an_end_that_cannot_be_followed_is_unknown():
    """Faster predators keep fitting well, but only from a start that is too small to compute."""
    case, answer = answered("calibrate", 2100095)
    assert (answer["status"], [*answer["lost_ends"]]) == ("incomplete", ["b", "m"])
    assert objections(case, answer) == []


@pytest.mark.parametrize(
    ("status", "factor", "is_false"),
    [("incomplete", 0.99, False), ("incomplete", 1.2, True), ("computed", 0.99, True)],
)
def test_an_unknown_end_claims_how_far_the_interval_reaches(status, factor, is_false):
    case, answer = answered("calibrate", 1)
    low, high = answer["intervals"]["r"]
    lost = {"status": status, "lost_ends": {"r": [None, factor * high]}}
    found = objections(case, spoilt(answer, ["intervals", "r"], [low, None]) | lost)
    assert found == ["lost_ends"] * is_false


def test_a_peak_on_a_corner_has_no_standard_error():
    """The ceiling of the curve is exactly the four prey of the trials in which all were eaten."""
    case, answer = answered("fit", 400106)
    assert objections(case, answer) == []
    assert [fit["flags"].get("top") for fit in answer["fits"]].count("kink") == 1


def test_every_claim_of_a_fit_is_judged():
    named = ESTIMATES | {"bootstrap_intervals": 1, "sd": 1, "correlation": 2, "groups": 2}
    named |= {"covariance": 2}
    spoilers = {
        **dict.fromkeys(["*.kind", "pairs.first", "pairs.second"], other),
        "*flags.*": FLAGS,
        "errors": ERRORS,
        "*.verdict": ["II", "III", "undecided"],
        "*.formula": lambda text: f"2*{text}",
        "*.slopes": lambda names: [*map(other, names)],
        **{
            f"*.{x}": other for x in ("response", "group", "parameter", "column", "form", "same_as")
        },
    }
    cases = [answered("fit", seed) for seed in SEEDS["fit"]]
    missed, changed = unnoticed(cases, named, spoilers, NOT_CLAIMS)
    assert not missed
    assert {"fits.flags.*", "fits.same_as", "fits.random.groups.*.*", "comparisons.p"} <= changed
    assert {"fits.bootstrap_intervals.*", "fits.effects.reference", "fits.tests.p"} <= changed


def test_every_claim_of_a_calibration_is_judged():
    named = ESTIMATES | dict.fromkeys(["sigma", "observed", "fitted", "residuals"], 1)
    named |= {"covariance": 2}
    spoilers = {
        "flags.*": FLAGS,
        "errors": ERRORS,
        "series.name": other,
        "series.model": lambda text: text.replace("dN/dt = ", "dN/dt = 2*"),
    }
    cases = [answered("calibrate", seed) for seed in SEEDS["calibrate"]]
    missed, changed = unnoticed(cases, named, spoilers, NOT_CLAIMS)
    assert not missed
    assert {"flags.*", "intervals.*", "sigma.*", "series.model", "series.name"} <= changed


def test_a_saved_model_with_the_wrong_clock_is_noticed():
    case, answer = answered("calibrate", 7)
    text = answer["model"]
    restarted = text.replace(text[text.index("when") : text.index(":")], "every 5")
    assert objections(case, spoilt(answer, ["model"], restarted)) == ["model"]


@pytest.mark.parametrize(
    ("name", "ends"),
    [("r", lambda x: [0, x[1]]), ("N(0)", lambda x: [x[0], None]), ("K", lambda x: [x[0], 1e6])],
)
def test_an_end_that_is_wrongly_open_or_finite_is_noticed(name, ends):
    case, answer = answered("calibrate", 1)
    wrong = spoilt(answer, ["intervals", name], ends(answer["intervals"][name]))
    assert "intervals" in objections(case, wrong)


def test_every_claim_of_a_prediction_is_judged():
    spoilers = {
        "*.outcome*": OUTCOMES,
        "*.below": OUTCOMES,
        "*.above": OUTCOMES,
        # With so few draws, only a gross error in a percentile can be told from chance.
        "*interval": lambda ends: [4 * ends[0], ends[1] and 4 * ends[1]],
        "*.threshold_kind": ["finite", "none", "always-stable"],
        "forecasts.model": lambda text: text.replace("f(N, P) = ", "f(N, P) = 2*"),
        **{f"*.{x}": other for x in ("response", "group", "covariate", "parameter")},
    }
    cases = [answered("predict", seed) for seed in SEEDS["predict"]]
    missed, changed = unnoticed(cases, {}, spoilers, {"fits.*": "is spoilt as the result of fit"})
    assert not missed
    assert {"forecasts.trend.changes.interval", "forecasts.threshold_interval"} <= changed
    case, answer = cases[0]
    assert objections(case, spoilt(answer, ["fits", "fits", 0, "loglik"], 0.0))
