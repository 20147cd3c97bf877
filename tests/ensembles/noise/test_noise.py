import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import trophic
from trophic import InputError
from trophic.ensembles.noise import gillespie, replicates
from trophic.ensembles.noise.extinction import probability, summarise
from trophic.ensembles.noise.stochastic import Stochastic

BIRTH_DEATH = "N -> 2 N : b\nN -> : d\nb = 1; d = 0.6; N(0) = 3"


def run(text, until, replicates=4000, **options):
    options.setdefault("points", 3)
    return trophic.ensemble(trophic.parse(text), until, replicates=replicates, **options)


def assert_drawn_from(values, distribution):
    assert stats.kstest(values, distribution.cdf).pvalue > 1e-3


def assert_mean(values, expected):
    assert abs(np.mean(values) - expected) < 3.5 * stats.sem(values)


def birth_death_extinction(b, d, start, t):
    grown = np.exp((b - d) * t)
    return (d * (grown - 1) / (b * grown - d)) ** start


@pytest.mark.slow
def test_geometric_brownian_motion_is_itos():
    result = run("N' = 0.1*N\nnoise N = 0.5*N\nN(0) = 2", 4)
    exact = stats.lognorm(1.0, scale=2 * math.exp((0.1 - 0.125) * 4))
    assert_drawn_from(result.paths("N")[:, -1], exact)
    levels = {"q025": 0.025, "q25": 0.25, "median": 0.5, "q75": 0.75, "q975": 0.975}
    for key, level in levels.items():
        assert exact.cdf(result.bands["N"][key][-1]) == pytest.approx(level, abs=0.025)


@pytest.mark.slow
def test_the_normal_numbers_are_normal_far_into_the_tails():
    paths = run("x' = 0\nnoise x = 1\nsigned x", 2000, 500, points=2001).paths("x")
    steps = np.diff(paths).ravel()
    assert_drawn_from(steps, stats.norm())
    assert_mean(steps**4, 3)
    assert_mean(steps[1:] * steps[:-1], 0)


@pytest.mark.slow
def test_a_fast_ornstein_uhlenbeck_process_has_its_stationary_variance():
    values = run("x' = -50*x\nnoise x = 2\nsigned x", 100, 20, points=1001).paths("x")[:, 5:]
    assert_mean(values.ravel() ** 2, 4 / 100)


@pytest.mark.slow
def test_noisy_logistic_growth_has_a_gamma_distribution():
    values = run("N' = N*(1 - N/10)\nnoise N = 0.8*N", 25).paths("N")[:, -1]
    assert_drawn_from(values, stats.gamma(2 / 0.64 - 1, scale=10 * 0.32))


@pytest.mark.slow
def test_fellers_diffusion_reaches_zero_and_stays_there():
    result = run("N' = 0.2*N\nnoise N = sqrt(N)", 3, below={"N": 0})
    finals = result.paths("N")[:, -1]
    assert_mean(finals, math.exp(0.6))
    assert_mean(finals == 0, math.exp(-0.4 / (1 - math.exp(-0.6))))
    assert result.extinction["N"].count == (finals == 0).sum()


@pytest.mark.slow
@settings(max_examples=10)
@given(st.sampled_from(["s", "s*N", "s*sqrt(N)", "s*N/(1 + N)"]), st.floats(0, 5))
def test_densities_are_never_negative(noise, strength):
    result = run(f"N' = 0.1 - N\nnoise N = {noise}\ns = {strength!r}", 5, 20, points=101)
    assert result.status == "computed"
    assert result.paths("N").min() >= 0


@pytest.mark.slow
def test_first_passage_counts_crossings_between_steps():
    result = run("N' = -0.3*N\nnoise N = N", 30, below={"N": math.exp(-1)})
    assert_drawn_from(result.extinction_times("N"), stats.invgauss(1 / 0.8))
    fate = result.extinction["N"]
    assert fate.mean_time.low - 0.02 < 1 / 0.8 < fate.mean_time.high + 0.02


def test_without_noise_the_run_is_simulates():
    text = trophic.load("rosenzweig-macarthur").text + "every 30: P = P/2\nat t = 0: N = 2\n"
    found = run(text + "noise N = 0*N", 90, 1, points=91).paths("N")[0]
    expected = trophic.simulate(trophic.parse(text), 90, points=91).values["N"]
    np.testing.assert_allclose(found, expected, rtol=1e-4)


@pytest.mark.slow
def test_a_when_event_makes_extinction_final():
    result = run("N' = N*(1 - N)\nnoise N = N\nwhen N < 0.1: N = 0", 10, 300, points=101)
    paths = result.paths("N")
    assert not ((paths > 0) & (paths < 0.1)).any()
    assert 0 < result.extinction["N"].count == (paths[:, -1] == 0).sum()


@pytest.mark.slow
def test_birth_and_death_has_its_known_extinction_and_moments():
    result = run(BIRTH_DEATH, 6, 10000)
    fate, finals = result.extinction["N"], result.paths("N")[:, -1]
    for t in (1, 3, 6):
        assert_mean(result.extinction_times("N") <= t, birth_death_extinction(1, 0.6, 3, t))
    assert fate.probability.low < fate.count / 10000 < fate.probability.high
    grown = math.exp(2.4)
    assert_mean(finals, 3 * grown)
    assert_mean((finals - 3 * grown) ** 2, 3 * 4 * grown * (grown - 1))


@pytest.mark.slow
def test_extinction_as_a_measure_of_a_sweep():
    model, deaths = trophic.parse(BIRTH_DEATH), np.array([0.5, 0.9, 1.5])
    options = {"measure": "extinction", "until": 5, "replicates": 3000, "seed": 2}
    found = trophic.sweep(model, {"d": deaths}, **options).to_frame()
    np.testing.assert_allclose(
        found.probability, birth_death_extinction(1, deaths, 3, 5), atol=0.03
    )
    alone = trophic.ensemble(model.with_values({"d": 1.5}), 5, replicates=3000, seed=2)
    assert found.median_time[2] == alone.extinction["N"].median_time.value


def test_immigration_and_death_is_poisson_at_any_size_and_never_extinct():
    result = run("-> N : 0.5\nN -> : 1", 20, size=4)
    counts = 4 * result.paths("N")[:, -1]
    for count in range(5):
        assert_mean(counts == count, stats.poisson(2).pmf(count))
    assert result.extinction["N"].count == 0


def test_a_predator_that_is_only_handling_is_not_extinct():
    result = run("P -> H : 1\nH -> P : 1\nP(0) = 1; H(0) = 0", 5, 200)
    assert (result.paths("P")[:, -1] == 0).any()
    assert result.extinction["P"].count == 0


def test_an_individual_does_not_react_with_itself():
    result = run("2 N -> : 1\nN(0) = 2", 50)
    assert_drawn_from(result.extinction_times("N"), stats.expon(scale=0.5))
    assert (run("2 N -> : 1\nN(0) = 3", 50, 50).paths("N")[:, -1] == 1).all()


def test_fractions_of_individuals_keep_their_mean():
    assert_mean(run("H -> 1.3 P : 1\nH(0) = 5; P(0) = 0", 40).paths("P")[:, -1], 6.5)
    result = run("N -> : 0\nN(0) = 5\nevery 1: N = N/2", 2)
    assert_mean(result.paths("N")[:, 1], 2.5)
    assert_mean(result.paths("N")[:, 2], 1.25)


@pytest.mark.slow
def test_a_large_system_follows_the_equations():
    model = trophic.parse("N -> 2 N : 1\n2 N -> N : 1/3\nN + P -> 2 P : 1/(1 + N)\nP -> : 0.5")
    found = trophic.ensemble(model, 8, replicates=10, size=10000).bands["P"]["mean"]
    np.testing.assert_allclose(found, trophic.simulate(model, 8, points=201).values["P"], rtol=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("text", [BIRTH_DEATH, "N' = N*(1 - N)\nnoise N = N"])
def test_a_replicate_depends_on_the_seed_and_its_number_alone(text):
    first = run(text, 4, 300, threads=1).paths("N")
    np.testing.assert_array_equal(run(text, 4, 100, threads=3).paths("N"), first[:100])
    assert not np.array_equal(run(text, 4, 300, seed=1).paths("N"), first)


@pytest.mark.slow
@given(st.integers(1, 5000), st.floats(0, 1))
def test_the_interval_of_a_probability_is_clopper_and_pearsons(total, share):
    found = probability(round(share * total), total)
    expected = stats.binomtest(round(share * total), total).proportion_ci()
    assert (found.low, found.high) == pytest.approx(tuple(expected), abs=1e-9)


def test_the_intervals_of_the_times_cover_the_truth():
    samples = np.random.default_rng(0).exponential(size=(400, 100))
    fates = [summarise(0, times, np.zeros(100)) for times in samples]
    medians = np.mean([f.median_time.low < math.log(2) < f.median_time.high for f in fates])
    means = np.mean([f.mean_time.low < 1 < f.mean_time.high for f in fates])
    assert 0.93 < medians < 0.99
    assert 0.91 < means < 0.98


def test_failed_replicates_are_counted_and_widen_the_interval():
    result = run("N' = N^2 - N\nnoise N = 0.5*N", 5, 200)
    failed = np.isnan(result.paths("N")[:, -1]).sum()
    assert result.status == "incomplete"
    assert sum(int(note.split()[0]) for note in result.notes[:-1]) == failed
    assert result.extinction["N"].probability.high > failed / 200 > 0


def test_a_hopeless_run_is_given_up(monkeypatch):
    def exhausted(self, run, numbers, results):
        results[2][:] = gillespie.shared.TOO_LONG

    monkeypatch.setattr(gillespie.Gillespie, "run", exhausted)
    with pytest.raises(trophic.ComputationError, match="too many steps"):
        run(BIRTH_DEATH, 100)


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("N' = -N", {}, "no noise"),
        ("N' = -delay(N, 1)\nnoise N = N", {}, "delays"),
        ("N' = -N\nnoise N = N", {"size": 10}, "noise lines"),
        ("N -> : 1 + sin(t)", {}, "depend on t"),
        ("1.5 N -> : 1", {}, "whole numbers"),
        ("N -> : 1", {"max_step": 1}, "is exact"),
        ("N -> : 1", {"size": 1e300}, "limit"),
        ("N -> : 1", {"below": {"M": 1}}, "no variable"),
        ("N -> : 1", {"replicates": 10**6, "points": 1000}, "limit"),
        ("N -> : 1\nevery 0: N = 1", {}, "Make it positive"),
    ],
)
def test_bad_input(text, options, words):
    with pytest.raises(InputError, match=words):
        run(text, 1, **options)


@pytest.mark.slow
def test_the_command(command, model_file, tmp_path):
    path, report = model_file(BIRTH_DEATH.replace("N(0) = 3", "N(0) = 2.4")), tmp_path / "runs.html"
    outcome = command("ensemble", path, "--until=2", "--points=5", "--json", "--out", report)
    assert outcome.code == 0
    assert outcome.json["bands"]["N"]["median"][0] == 2
    assert outcome.json["extinction"]["N"]["median_time"]["value"] is None
    assert "was rounded to 2" in outcome.json["notes"][0]
    assert "The share that has died out" in report.read_text(encoding="utf-8")
    assert "over 2" in command("ensemble", path, "--until=2").out


@pytest.mark.slow
def test_a_result_that_changes_with_the_step_says_so(monkeypatch):
    def biased(model, times, levels, size, seed, longest, fineness):
        moved = model.with_values({"drift": math.log(fineness)})
        return Stochastic(moved, times, levels, size, seed, longest, fineness)

    monkeypatch.setattr(replicates, "Stochastic", biased)
    result = run("x' = drift; noise x = 1; signed x; drift = 0", 1, 500)
    assert result.status == "incomplete"
    assert any("has not converged" in note for note in result.notes)


@pytest.mark.parametrize(
    "name", ["handling-scheme", "complex-scheme", "algae-zooplankton", "vole-weasel"]
)
def test_the_catalogue_s_schemes_run_with_demographic_noise(name):
    result = trophic.ensemble(name, 0.002, size=20, replicates=3, points=3)
    assert any("comes from no reaction" in note for note in result.notes)


def test_a_term_outside_the_reactions_gives_births_and_deaths():
    """Immigration and death have a Poisson law, so the variance is the mean."""
    model = trophic.parse("N -> : 0.5; N' += 2*(4 - N/4); N(0) = 8")
    found = trophic.ensemble(model, 12, replicates=4000, points=2).to_frame().iloc[-1]
    assert found.filter(like="mean").iloc[0] == pytest.approx(8, abs=0.2)
    assert found.filter(like="sd").iloc[0] ** 2 == pytest.approx(8, rel=0.1)
