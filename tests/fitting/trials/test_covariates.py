"""Effects, columns in formulas and groups, against SciPy and planted answers."""

import pickle

import numpy as np
import pytest
from scipy import optimize, special, stats

import trophic

COLUMNS = {"prey": "N0", "eaten": "eaten", "responses": "holling2", "errors": "binomial"}
BOLTZMANN = 8.617333262e-5


def share_eaten(n, a, h):
    return 1 - special.lambertw(a * h * n * np.exp(a * (h * n - 1))).real / (a * h * n)


def simulated(seed=1, count=240):
    random = np.random.default_rng(seed)
    n, temp = np.resize([3, 6, 12, 24, 48], count), random.choice([8, 14, 20, 26.0], count)
    mass, site = np.exp(random.normal(1, 0.6, count)), np.resize(["north", "east", "west"], count)
    a = 1.2 * np.exp(0.65 / BOLTZMANN * (1 / 290 - 1 / (temp + 273.15)))
    h = 0.08 * (mass / 3) ** -0.75 * np.where(site == "west", 1.8, 1)
    eaten = random.binomial(n, share_eaten(n, a, h))
    return {"N0": n, "eaten": eaten, "temp": temp, "mass": mass, "site": site}


DATA = simulated()


def scipy_peak(parameters_of, start, data=DATA):
    def cost(x):
        share = share_eaten(data["N0"], *parameters_of(x))
        return -stats.binom.logpmf(data["eaten"], data["N0"], share).sum()

    found = optimize.minimize(cost, start, method="Nelder-Mead", options={"maxfev": 9000})
    found = optimize.minimize(cost, found.x, method="BFGS")
    return found.x, -found.fun


@pytest.mark.slow
def test_every_form_of_effect_agrees_with_scipy_and_recovers_what_was_planted():
    effect = {"a": "arrhenius(temp)", "h": ["power(mass)", "site"]}
    result = trophic.fit(DATA, **COLUMNS, effect=effect)
    (fit,), kelvin, size = result.fits, DATA["temp"] + 273.15, np.log(DATA["mass"])
    east, west = (DATA["site"] == name for name in ("east", "west"))

    def parameters(x, sites=1):
        log_a = x[0] + x[2] * (1 / kelvin.mean() - 1 / kelvin) / BOLTZMANN
        log_h = x[1] + x[3] * (size - size.mean()) + sites * (x[-2] * east + x[-1] * west)
        return np.exp(log_a), np.exp(log_h)

    x, loglik = scipy_peak(parameters, [0, -2.5, 0.5, -0.5, 0, 0.5])
    assert fit.loglik == pytest.approx(loglik, abs=1e-6)
    assert list(fit.estimates.values()) == pytest.approx([*np.exp(x[:2]), *x[2:]], abs=1e-4)
    planted = {"a:arrhenius(temp)": 0.65, "h:power(mass)": -0.75, "h:site=west": np.log(1.8)}
    for name, value in planted.items():
        assert abs(fit.estimates[name] - value) < 3 * fit.standard_errors[name]
    without = scipy_peak(lambda x: parameters(x, 0), x[:4])[1]
    test = fit.tests[-1]
    assert (test.parameter, test.degrees_of_freedom) == ("h:site", 2)
    assert test.statistic == pytest.approx(2 * (loglik - without), abs=1e-4)
    end = fit.intervals["h:power(mass)"][1]
    profile = scipy_peak(lambda y: parameters(np.insert(y, 3, end)), np.delete(x, 3))[1]
    assert loglik - profile == pytest.approx(1.92073, abs=5e-3)
    assert "activation energy" in str(result)
    assert "allometric exponent" in str(result)
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()


def test_a_number_is_centred_on_its_mean_and_a_formula_gives_the_same_curve():
    centred = trophic.fit(DATA, **COLUMNS, effect="h=temp").fits[0]
    options = {**COLUMNS, "responses": "holling2(N, a, h*exp(b*temp))"}
    result = trophic.fit(DATA, **options)
    written, slope = result.fits[0], centred.estimates["h:temp"]
    assert slope < 0  # so the formula's b must be free to go below 0
    assert written.loglik == pytest.approx(centred.loglik, abs=1e-7)
    assert written.estimates["b"] == pytest.approx(slope, rel=1e-4)
    at_mean = written.estimates["h"] * np.exp(slope * DATA["temp"].mean())
    assert at_mean == pytest.approx(centred.estimates["h"], rel=1e-4)
    assert any("temp is the column" in note for note in result.notes)


def test_the_library_and_short_names_keep_their_meaning():
    data = {**DATA, "a": DATA["temp"], "H": DATA["mass"], "N": DATA["mass"]}
    plain = trophic.fit(DATA, **COLUMNS).fits[0]
    assert trophic.fit(data, **COLUMNS).fits[0].estimates == plain.estimates
    result = trophic.fit(data, **{**COLUMNS, "responses": "u*N/(1 + u*h*N)"})
    assert result.fits[0].loglik == pytest.approx(plain.loglik)
    assert any("h is a parameter" in note for note in result.notes)


def test_a_factor_on_every_parameter_is_a_fit_for_each_group():
    apart = trophic.fit(DATA, **COLUMNS, by="temp")
    together = trophic.fit(DATA, **COLUMNS, effect="a,h=factor(temp)").fits[0]
    assert together.loglik == pytest.approx(sum(fit.loglik for fit in apart.fits), abs=1e-6)


def test_an_exponent_changes_linearly_and_a_quadratic_has_two_slopes(left_after):
    n, x = np.tile([2.0, 5, 10, 30], 3), np.repeat([-1.0, 0, 1], 4)
    a, q = 0.3 * np.exp(0.2 * x - 0.4 * x * x), 0.2 - 0.5 * x
    left = [
        left_after(lambda n, _, a=a, q=q: 1 / (0.1 + n ** (-1 - q) / a), [n])[0]
        for n, a, q in zip(n, a, q, strict=True)
    ]
    data = {"N0": n, "eaten": n - left, "x": x, "se": np.full(12, 0.01)}
    effect = ["a=quadratic(x)", "q=x"]
    fit = trophic.fit(
        data, prey="N0", eaten="eaten", se="se", responses="hill", effect=effect
    ).fits[0]
    planted = {"a": 0.3, "h": 0.1, "q": 0.2, "a:x": 0.2, "a:x^2": -0.4, "q:x": -0.5}
    assert fit.estimates == pytest.approx(planted, rel=1e-5)
    assert [effect.logarithmic for effect in fit.effects] == [True, False]


def test_a_level_in_which_all_are_eaten_has_no_upper_limit_and_spoils_no_other_interval():
    data = {**DATA, "eaten": np.where(DATA["site"] == "west", DATA["N0"], DATA["eaten"])}
    fit = trophic.fit(data, **{**COLUMNS, "responses": "linear"}, effect="a=site").fits[0]
    assert fit.flags == {"a:site=west": "infinite"}
    assert fit.intervals["a:site=west"][1] == np.inf
    assert np.isfinite([*fit.intervals["a"], *fit.intervals["a:site=east"]]).all()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"effect": "h"}, "write it as"),
        ({"effect": "z=temp"}, "no parameter of the response 'z'"),
        ({"effect": "h=tmep"}, "Did you mean 'temp'"),
        ({"effect": "h=power(site)"}, "not a usable number"),
        ({"effect": "h=power(zero)"}, "no logarithm"),
        ({"effect": "h=zero"}, "too few different values"),
        ({"effect": "h=arrhenius(hot)"}, "Celsius or kelvin"),
        ({"effect": "h=slip"}, "'2o' in column 'slip'"),
        ({"effect": "h=factor(mass)"}, "the limit is 40"),
        ({"effect": ["h=factor(temp)", "a=temp"]}, "both as a factor and as a number"),
        ({"responses": "u*N*eaten"}, "the column that it is to explain"),
        ({"responses": "switching"}, "needs several prey"),
    ],
)
def test_mistakes_are_named(options, words):
    slip = ["2o", *map(str, DATA["temp"][1:])]
    data = {**DATA, "zero": 0 * DATA["temp"], "hot": 10 * DATA["temp"], "slip": slip}
    with pytest.raises(trophic.InputError, match=words):
        trophic.fit(data, **{**COLUMNS, **options})


def test_rows_with_no_covariate_are_named():
    temp = [None, *DATA["temp"][1:]]
    result = trophic.fit({**DATA, "temp": temp}, **COLUMNS, effect="a=temp")
    assert result.fits[0].trials == 239
    assert any("no value in column 'temp'" in note for note in result.notes)


def with_controls():
    random = np.random.default_rng(3)
    n, kind = np.resize([5, 10, 20, 40], 144), np.repeat(["bug", "beetle", "control"], 48)
    room, fed = np.resize(np.repeat(["warm", "cold"], 4), 144), kind != "control"
    eaten = random.binomial(n, 1 - np.exp(-0.2 - 0.6 * fed))
    return {"N0": n, "eaten": eaten, "kind": kind, "room": room, "P": 1 * fed}


def test_groups_by_two_columns_share_the_controls_that_match():
    data, options = with_controls(), {**COLUMNS, "predators": "P", "mortality": True}
    result = trophic.fit(data, **options, by=["kind", "room"])
    assert [f.group for f in result.fits] == [
        "bug, warm",
        "bug, cold",
        "beetle, warm",
        "beetle, cold",
    ]
    alone = trophic.fit(data, **options, where=["kind!=bug", "room=cold"]).fits[0]
    assert result.fits[-1].trials == 48
    assert result.fits[-1].loglik == pytest.approx(alone.loglik, abs=1e-8)
    assert "mortality" not in {test.parameter for test in result.comparisons}
    assert any("48 controls belong to no one group" in note for note in result.notes)


@pytest.mark.slow
def test_hundreds_of_groups_each_get_what_their_design_allows():
    n = np.resize([4, 8, 16, 32, 4, 8, 16, 32], 8 * 250)
    n[:8] = 10
    eaten = np.random.default_rng(0).binomial(n, share_eaten(n, 1, 0.1))
    data = {"N0": n, "eaten": eaten, "curve": np.arange(len(n)) // 8}
    result = trophic.fit(data, **{**COLUMNS, "responses": "linear"}, by="curve")
    assert len(result.fits) == 250
    assert len(result.notes) < 12
    assert len(str(result).splitlines()) < 100
    few = trophic.fit(data, prey="N0", eaten="eaten", by="curve", where="curve<2")
    assert [fit.response for fit in few.fits if fit.group == "0"] == ["linear"]
    assert "hill" in {fit.response for fit in few.fits if fit.group == "1"}


@pytest.mark.slow
def test_a_curve_that_several_responses_become_counts_once():
    n = np.repeat([2, 4, 8, 16, 32, 64], 6)
    data = {"N0": n, "eaten": np.round(0.9 * n**0.62).astype(int)}
    names = ["variable-search", "shifted", "holling2", "monod", "monod-haldane", "ivlev"]
    fits = trophic.fit(data, **{**COLUMNS, "responses": names}).fits
    twins = {fit.response for fit in fits if fit.same_as == "holling2"}
    assert twins == {"variable-search", "shifted", "monod", "monod-haldane"}
    weights = {fit.response: fit.weight for fit in fits if fit.weight}
    gap = next(fit.delta_aicc for fit in fits if fit.response == "ivlev")
    assert weights["holling2"] == pytest.approx(1 / (1 + np.exp(-gap / 2)))
    assert fits[0].response == "holling2"


def test_a_disagreement_with_juliano_is_explained():
    n = np.repeat([1, 2, 4, 8, 16, 32, 64, 128], 30)
    share_of_a_sigmoid = 0.08 * n / (1 + 0.02 * n * n)
    eaten = np.random.default_rng(0).binomial(n, share_of_a_sigmoid)
    result = trophic.fit(
        {"N0": n, "eaten": eaten}, **{**COLUMNS, "responses": ["holling2", "hill"]}
    )
    assert (result.type_tests[0].verdict, result.fits[0].response) == ("II", "hill")
    assert any("says type II, but hill" in note for note in result.notes)


def test_figures_share_a_scale_and_show_the_values_asked_for():
    result = trophic.fit(DATA, **COLUMNS, by="site", effect="a=temp")
    figure = result.plot(at={"temp": [10, 25]})
    assert len({(ax.get_xlim(), ax.get_ylim()) for ax in figure.axes}) == 1
    labels = [
        text.get_text()
        for ax in figure.axes
        if ax.get_legend()
        for text in ax.get_legend().get_texts()
    ]
    assert {"temp = 10", "temp = 25", "1 trial"} <= set(labels)
    x, y = max((line.get_data() for line in figure.axes[0].lines), key=lambda xy: np.sum(xy[1]))
    own = result.fits[0].estimates
    a = own["a"] * np.exp(own["a:temp"] * (25 - DATA["temp"].mean()))
    assert y == pytest.approx(x * share_eaten(x, a, own["h"]), rel=1e-6)
    assert len(result.plot(kind="overlay").axes) == 1
    with pytest.raises(trophic.InputError, match="no covariate 'mass'"):
        result.plot(at={"mass": 1})


def test_prey_alone_never_get_a_log_axis():
    n = np.repeat([1, 10, 100, 1000], 5)
    eaten = np.random.default_rng(0).binomial(n, share_eaten(n, 0.5, 0.05))
    assert trophic.fit({"N0": n, "eaten": eaten}, **COLUMNS).plot().axes[0].get_xscale() == "linear"


def test_a_report_opens_with_the_answer_and_the_figure(tmp_path):
    trophic.fit(DATA, **COLUMNS).save(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.index("holling2 fits") < page.index("<figure>") < page.index("<table>")
