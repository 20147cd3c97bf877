"""What is released can never be taken back. These files pin it.

Anything may be added: run this file as a script to write the new `surface.json`. The files in
`released/` are never rewritten. Nothing that they hold may go, and they must keep opening.
"""

import dataclasses
import hashlib
import inspect
import json
from functools import cache
from pathlib import Path

import pytest

import trophic
from trophic.cli.main import app

RELEASED = Path(__file__).with_name("released")
PIN = Path(__file__).with_name("surface.json")
# The surface of each release, with the digest that shows it to be unchanged.
RELEASED_SURFACES = {
    "surface.json": "101ab26931787b659d5c2d201c81e768f6088b6d03e753c5c562ae2a1b7546c4",
    "surface-1.1.json": "a27a2952b1027e63ace580379ba0667bad8a6d759630689c28417bebbf13473a",
    "surface-1.2.json": "e1537e4b299d93935db3af8663acb5fc13ca22f179f28baeded29cba8d79758c",
}
EXAMPLES = Path(__file__).parent.parent / "examples"


@cache
def results():
    prey = trophic.load("rosenzweig-macarthur")
    analysis = trophic.analyze(prey)
    fits = trophic.fit(
        EXAMPLES / "feeding-trials.csv",
        prey="offered",
        eaten="eaten",
        by="water",
        responses="holling2",
        pairs=True,
        predict={"offered": [10]},
    )
    logistic = trophic.parse("N' = r*N*(1 - N/K); r = 1; K = 10")
    run = trophic.simulate(logistic, 8, points=9).to_frame()
    run["N"] *= [1.03, 0.96, 1.01, 1.04, 0.98, 0.99, 1.02, 0.97, 1.0]
    return {
        "simulate": trophic.simulate(prey, 5, points=3),
        "analyze": analysis,
        "analyze, forced": trophic.analyze(trophic.parse("x' = 2 - x + sin(t)")),
        "analyze, conserved": trophic.analyze(trophic.parse("A <-> B : 1, 2")),
        "phase_plane": analysis.phase_plane(),
        "return_map": trophic.return_map(prey, points=3),
        "bifurcate": trophic.bifurcate(prey, "K"),
        "bifurcate, kink": trophic.bifurcate(
            trophic.parse("x' = p - abs(x); p = 1; signed x"), {"p": (-1, 1)}
        ),
        "bifurcate, plane": trophic.bifurcate("sigmoid-grazing", ["N", "K"]),
        "theory": trophic.theory(prey, enrich="K"),
        "theory, for all": trophic.theory("lotka-volterra", for_all=True),
        "derive": trophic.derive("handling-scheme"),
        "fit": fits,
        "design": trophic.design(fits, trials=20),
        "predict": trophic.predict(fits, {"r": 0.5, "K": 30, "e": 0.05, "m": 0.25}, bootstrap=20),
        "calibrate": trophic.calibrate(logistic, run, time="t", observe={"N": "N"}),
        "curve": trophic.curve("holling2"),
        "sweep": trophic.sweep(prey, {"K": [5, 6]}, until=5),
        "ensemble": trophic.ensemble(
            trophic.parse("N' = -N; noise N = 0.1*N"), 1, replicates=20, points=3
        ),
    }


def key_paths(value, path=""):
    """Every path of keys in some JSON, with lists passed through."""
    if isinstance(value, list):
        return {found for item in value for found in key_paths(item, path)}
    if isinstance(value, dict):
        return {found for key, item in value.items() for found in key_paths(item, f"{path}.{key}")}
    return {path[1:]}


def plain_signature(function):
    parameters = inspect.signature(function).parameters.values()
    places = [str(i) if p.kind < p.KEYWORD_ONLY else "keyword" for i, p in enumerate(parameters)]
    plain = [p.replace(annotation=p.empty) for p in parameters]
    return [f"{place}: {parameter}" for place, parameter in zip(places, plain, strict=True)]


@cache
def surface():
    found = {"names": trophic.__all__, "catalogue": list(trophic.models())}
    for name in trophic.__all__:
        item = getattr(trophic, name)
        if inspect.isfunction(item):
            found[f"{name}()"] = plain_signature(item)
        elif not issubclass(item, Exception):
            fields = (
                [f.name for f in dataclasses.fields(item)] if dataclasses.is_dataclass(item) else []
            )
            found[name] = sorted(member for member in {*fields, *dir(item)} if member[0] != "_")
            for member, method in inspect.getmembers(item, inspect.isfunction):
                if member[0] != "_" and len(inspect.signature(method).parameters) > 1:
                    found[f"{name}.{member}()"] = plain_signature(method)[1:]
    for name in app.list_commands(None):
        found[f"trophic {name}"] = [
            flag for p in app.get_command(None, name).params for flag in p.opts + p.secondary_opts
        ]
    for name, result in results().items():
        found[f"JSON of {name}"] = sorted(key_paths(result.to_dict()))
    # Only a state that attracts everything has a Lyapunov function.
    stable = trophic.theory(trophic.load("rosenzweig-macarthur", {"K": 4}))
    found["JSON of theory"] = sorted({*found["JSON of theory"], *key_paths(stable.to_dict())})
    return found


@pytest.mark.slow
def test_the_surface_is_the_pinned_one():
    assert surface() == json.loads(PIN.read_text(encoding="utf-8"))


def breaks(released, present):
    """What a program written against the released surface would miss, or would have to add."""
    found = []
    for name, items in released.items():
        now = present.get(name, [])
        # An argument may gain a default.
        kept = {*now, *(item.partition("=")[0] for item in now)}
        found += [f"{name}: lost {item}" for item in items if item not in kept]
        if name.endswith("()"):
            new = [item for item in now if item not in items]
            found += [f"{name}: needs {item}" for item in new if not {*item} & {"=", "*"}]
    return found + [f"lost {name}" for name in released if name not in present]


@pytest.mark.slow
@pytest.mark.parametrize("file", RELEASED_SURFACES)
def test_nothing_released_is_gone(file):
    released = json.loads((RELEASED / file).read_text(encoding="utf-8"))
    assert hashlib.sha256(json.dumps(released).encode()).hexdigest() == RELEASED_SURFACES[file]
    assert breaks(released, surface()) == []


def test_a_removal_or_a_new_demand_is_a_break_and_an_addition_is_none():
    released = {"f()": ["0: model"], "trophic f": ["--out"]}
    assert not breaks(released, {"f()": ["0: model", "keyword: n=1"], "trophic f": ["--out", "-n"]})
    assert breaks(released, {"f()": ["0: model"], "trophic f": []})
    assert breaks(released, {"f()": ["0: model", "1: n"], "trophic f": ["--out"]})
    assert breaks(released, {"f()": ["0: model"]})
    assert not breaks({"f()": ["0: x"]}, {"f()": ["0: x=None", "keyword: **more"]})
    assert breaks({"f()": ["0: x=1"]}, {"f()": ["0: x"]})
    assert breaks({"f()": ["0: x=1"]}, {"f()": ["0: x=2"]})


@pytest.mark.slow
def test_every_result_behaves_alike():
    for result in results().values():
        assert result.status in ("proved", "computed", "incomplete")
        assert f"Status: {result.status}" in str(result)
        assert result.status in result._repr_html_()
        assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["format"] == 1
        assert len(result.to_frame()) > 0
        assert result.plot().axes
        with pytest.raises(dataclasses.FrozenInstanceError):
            result.status = "proved"


@pytest.mark.parametrize("name", ["format-1", "indices-1.1", "map-1.1", "driver-1.2"])
def test_a_stored_result_still_opens_and_is_reproduced(name):
    stored = json.loads((RELEASED / f"{name}.json").read_text(encoding="utf-8"))
    model = trophic.load(RELEASED / f"{name}.json")
    assert model == trophic.load(RELEASED / f"{name}.model")
    assert trophic.simulate(model, **stored["settings"]).final == pytest.approx(
        stored["final"], rel=1e-7
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", ["fits-1.1", "fits-1.2"])
def test_a_stored_fit_is_reproduced_and_serves_as_a_pilot(name):
    stored = json.loads((RELEASED / f"{name}.json").read_text(encoding="utf-8"))
    again = trophic.fit(**stored["settings"] | {"data": EXAMPLES / "feeding-trials.csv"})
    assert again.fits[0].estimates == pytest.approx(stored["fits"][0]["estimates"], rel=1e-5)
    plan = trophic.design(RELEASED / f"{name}.json", offered=(2, 100), trials=30)
    assert plan.values == stored["fits"][0]["estimates"]


if __name__ == "__main__":
    lines = [f" {json.dumps(key)}: {json.dumps(value)}" for key, value in surface().items()]
    PIN.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
