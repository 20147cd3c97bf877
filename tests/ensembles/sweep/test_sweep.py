import numpy as np
import pandas as pd
import pytest
from scipy.stats import qmc

import trophic
from trophic import InputError

PARADOX = "rosenzweig-macarthur"
NOISY = "N' = N*(1 - N) - c*N\nnoise N = s*N\ns = 1; c = 0"


def test_the_table_has_a_row_per_point_with_the_last_name_fastest():
    model = trophic.parse("N' = -d*N\nd = 1")
    result = trophic.sweep(model, {"d": [1, 2], "N(0)": (0, 1, 5)}, until=1)
    frame = result.to_frame()
    assert list(frame) == ["d", "N(0)", "N", "status"]
    assert list(frame.d) == [1, 1, 1, 2, 2, 2]
    np.testing.assert_allclose(frame.N, frame["N(0)"] * np.exp(-frame.d), rtol=1e-8)
    assert result.shape == (2, 3)
    assert result.to_dict()["rows"] == frame.to_dict("records")


def test_the_json_reproduces_the_sweep():
    first = trophic.sweep(PARADOX, {"K": (1, 20, "log")}, samples=5, seed=3, measure="period")
    saved = first.to_dict()
    assert trophic.sweep(trophic.parse(saved["model"]), **saved["settings"]).to_dict() == saved


def test_a_definition_can_be_varied():
    model = trophic.parse("N' = -d*N\nd = 1/life\nlife = 2")
    found = trophic.sweep(model, {"d": [1, 3]}, until=1).to_frame()
    np.testing.assert_allclose(found.N, np.exp([-1, -3]), rtol=1e-8)


@pytest.mark.slow
def test_a_name_of_the_models_keeps_its_column():
    model = trophic.parse("N' = 2 + cos(2*pi*t/period) - N\nperiod = 1")
    result = trophic.sweep(model, {"period": [3, 5]}, measure="period")
    np.testing.assert_allclose(result.to_frame()["period (measured)"], [3, 5], rtol=1e-7)
    np.testing.assert_allclose(result.plot().axes[0].lines[0].get_ydata(), [3, 5], rtol=1e-7)


def test_sobol_samples_are_seeded_and_even():
    def points(seed):
        vary = {"K": (1, 100, "log"), "m": (0.5, 1)}
        return trophic.sweep(PARADOX, vary, samples=256, seed=seed, until=1).to_frame()

    first = points(1)
    pd.testing.assert_frame_equal(first, points(1))
    assert not first.K.isin(points(2).K).any()
    assert qmc.discrepancy(np.column_stack([np.log10(first.K) / 2, 2 * first.m - 1])) < 1e-4


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "values", "cause"),
    [
        ("N' = c*N^2", [-1, 1], "blow up"),
        ("N' = c*N", [-1, 1], "without bound"),
        ("N' = c - N", [1, -1], "negative"),
        ("N' = -N\nN(0) = c", [1, -1], "not allowed"),
        ("N' = sqrt(c) - N", [1, -1], "undefined"),
        ("N' = if(N > 2, c, 1); P' = if(P > 1.25 + N/8, c, 1)", [1, -1], "back and forth"),
        ("N' = -N\nevery c: N = 1", [1, -1], "not allowed"),
    ],
)
@pytest.mark.parametrize("measure", ["final", "extremes"])
def test_a_failure_is_marked_and_stops_nothing(text, values, cause, measure):
    model = trophic.parse(f"{text}\nc = 1")
    result = trophic.sweep(model, {"c": values}, measure=measure, until=1000)
    frame = result.to_frame()
    assert list(frame.status == "failed") == [False, True]
    assert list(frame.iloc[:, 1].isna()) == [False, True]
    assert result.status == "incomplete"
    assert cause in " ".join(result.notes)


@pytest.mark.parametrize(
    ("model", "vary", "options", "words"),
    [
        (PARADOX, {}, {}, "values to vary"),
        (PARADOX, {"k": [1]}, {}, "Did you mean 'K'"),
        (PARADOX, {"N": [1]}, {}, r"set N\(0\)"),
        (PARADOX, {"N(0)": [1, -1]}, {}, "never negative"),
        (PARADOX, {"K": []}, {}, "list of finite numbers"),
        (PARADOX, {"K": [1, np.nan]}, {}, "list of finite numbers"),
        (PARADOX, {"K": "many"}, {}, "list of finite numbers"),
        (PARADOX, {"K": range(10**12)}, {}, "limit"),
        (PARADOX, {"K": range(9000), "m": range(9000)}, {}, "limit"),
        (PARADOX, {"K": range(2000), "m": range(2000)}, {"measure": "orbit"}, "limit"),
        (PARADOX, {"K": [1, 2, 3]}, {"samples": 8}, "give its range"),
        (PARADOX, {"K": (0, 2, "log")}, {"samples": 8}, "above zero"),
        (PARADOX, {"K": [1]}, {"measure": "regimes"}, "Did you mean 'regime'"),
        (PARADOX, {"K": [1]}, {"measure": "regime", "rtol": 1e-3}, "needs rtol"),
        (PARADOX, {"K": [1]}, {"measure": "threshold"}, "--below"),
        (PARADOX, {"K": [1]}, {"measure": "threshold", "below": {"N": -1}}, "never negative"),
        (PARADOX, {"K": [1]}, {"measure": "extinction"}, "no noise"),
        (PARADOX, {"K": [1]}, {"replicates": 5}, "goes with"),
        (PARADOX, {"K": [1]}, {"until": 0}, "above zero"),
        (PARADOX, {"K": [1]}, {"threads": 0}, "threads"),
        (PARADOX, {"K": [1]}, {"client": 3}, "Dask Client"),
        ("type-1-delay", {"tau": [1]}, {"measure": "lyapunov"}, "delays"),
        (trophic.parse(NOISY), {"s": [1]}, {}, "ignore the model's noise"),
    ],
)
def test_bad_input(model, vary, options, words):
    with pytest.raises(InputError, match=words):
        trophic.sweep(model, vary, **options)


def test_the_command_reads_every_form_of_axis(command):
    axes = ["K=1:100:3:log", "m=1/2,3/4", "N(0)=1:2:2", "r"]
    outcome = command("sweep", PARADOX, *(f"--vary={axis}" for axis in axes), "--until=1", "--json")
    assert outcome.code == 0
    varied = outcome.json["settings"]["vary"]
    assert varied["K"] == pytest.approx([1, 10, 100])
    assert (varied["m"], varied["N(0)"], varied["r"][::7]) == ([0.5, 0.75], [1, 2], [0.1, 3])
    assert len(outcome.json["rows"]) == 3 * 2 * 2 * 8


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("", "Say what to vary"),
        ("--vary K=1:x", "not a number"),
        ("--vary K=5:1", "low end first"),
        ("--vary K=1:2:3:4", "write it as"),
        ("--vary K=1:2:2.5", "whole number"),
        ("--vary K=1:2:5 --samples 8", "with --samples"),
        ("--vary R0", "states no range"),
        ("--vary K --vary K", "twice"),
        ("--vary K --measure threshold --below N", "write it as"),
    ],
)
def test_the_command_refuses_bad_axes(command, arguments, words):
    outcome = command("sweep", PARADOX, *arguments.split())
    assert outcome.code == 2
    assert words in outcome.err


@pytest.mark.slow
@pytest.mark.parametrize(
    "measure", ["final", "regime", "extremes", "period", "lyapunov", "orbit", "threshold"]
)
def test_every_measure_is_described_and_drawn(measure):
    options = {"measure": measure, "below": {"N": 0.1} if measure == "threshold" else None}
    layouts = [
        ({"K": [2, 3, 5, 12]}, None),
        ({"K": [2, 5, 12], "m": [0.6, 0.8], "r": [1, 2, 3]}, None),
        ({"K": (1, 20), "m": (0.5, 1)}, 8),
    ]
    for vary, samples in layouts:
        result = trophic.sweep(PARADOX, vary, samples=samples, until=400, **options)
        assert "Status" in repr(result)
        axes = result.plot().axes[0]
        assert axes.get_xlabel() == "carrying capacity, K"
        assert axes.has_data()


@pytest.mark.slow
def test_the_command_writes_files(command, model_file, tmp_path):
    files = [tmp_path / name for name in ("risk.csv", "risk.html")]
    arguments = "--vary s=0.1,2 --vary c=0,2 --measure extinction --until 50 --replicates 20"
    outcome = command(
        "sweep", model_file(NOISY), *arguments.split(), *(f"--out={f}" for f in files)
    )
    assert outcome.code == 0
    assert list(pd.read_csv(files[0]).probability) == [0, 1, 1, 1]
    assert "dies out by t = 50" in files[1].read_text(encoding="utf-8")
