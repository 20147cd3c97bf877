"""Curves of homoclinic and heteroclinic orbits in a plane of two parameters.

A cycle is continued whose period is so long that a longer one would no longer move the curve.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator

import numpy as np

from trophic.arrays import Array
from trophic.bifurcation import reporting
from trophic.bifurcation.cycles.arc import nearest_on_chords
from trophic.bifurcation.cycles.stations import Station
from trophic.bifurcation.cycles.walk import CLOSES, RANGE_END
from trophic.bifurcation.findings import Finding
from trophic.bifurcation.result import Branch
from trophic.bifurcation.system import Setting
from trophic.dynamics.cycles.collocation import MAX_VARIABLES, Collocation, CycleEquations, NoCycle
from trophic.dynamics.cycles.profiles import Profile, spread
from trophic.dynamics.cycles.shooting import Shot, trace
from trophic.dynamics.kept_signs import with_signs_kept
from trophic.progress import advance

# As shares of the ranges: how far from the connection a point should lie, and may
_AIM, _MOST_SLACK = 1e-7, 1e-4
_LONGEST, _SHORTEST = 0.1, 1e-3
_MOST_STEPS, _MOST_CURVES = 300, 8
_LEFT = "from here its border is placed by sampling"


def _profile(shot: Shot, values: Array) -> Profile:
    path = trace(shot.flow, shot.mesh, refine=12)
    phases = path[:, 0] / path[-1, 0]
    edges = np.interp(np.linspace(0, 1, 100), np.linspace(0, 1, len(path)), phases)
    nodes = [np.interp(spread(edges), phases, path[:, 1 + i]) for i in shot.mesh.present]
    return Profile(edges, np.column_stack(nodes), np.r_[math.log(shot.period), values])


def _slowed(station: Station) -> Station:
    """With half as much time again, all spent where the orbit lingers."""
    cycle, profile = station.cycle, station.cycle.profile
    states = cycle.equations.whole(cycle.present, profile.at(profile.edges))
    states = cycle.equations.field.to_natural(states)
    widths = np.diff(profile.edges)
    moves = np.abs(np.diff(states, axis=0)) / (np.ptp(states, axis=0) + 1e-300)
    speeds = moves.max(axis=1) / widths
    lingering = widths * (speeds <= max(10 * speeds.min(), 1e-4 * speeds.max()))
    edges = np.r_[0, np.cumsum(widths + 0.5 * lingering / lingering.sum())]
    edges /= edges[-1]
    longer = Profile(edges, profile.nodes, profile.scalars + np.array([math.log(1.5), 0, 0]))
    way = Profile(edges, station.tangent.nodes, station.tangent.scalars)
    return Station(station.setting, Collocation(cycle.equations, cycle.present, longer), way).step(
        0
    )


def _nudged(station: Station) -> Station:
    """With a slightly longer period. On a face the troughs deepen, so nothing lingers."""
    assert station.slowing is not None
    cycle = station.cycle
    longer = cycle.profile.vector + 0.1 * station.slowing.on(cycle.profile.edges).vector
    guess = Collocation(cycle.equations, cycle.present, cycle.profile.with_vector(longer))
    return Station(station.setting, guess, station.tangent).step(0)


def _tightened(station: Station) -> Station:
    for lengthen in (_slowed, _nudged):
        with contextlib.suppress(NoCycle):
            for _ in range(6):
                station = lengthen(station) if station.slack > _AIM else station
    return station


class Connections:
    """Where one cannot be followed, the border that it makes is still placed by sampling."""

    def __init__(self, setting: Setting) -> None:
        self.setting = setting
        self.curves: list[tuple[Finding, list[Station], tuple[str, str]]] = []

    def _lies_on(self, stations: list[Station], values: Array, margin: float) -> bool:
        units = self.setting.parameter_units(values)
        rows = np.array([station.values for station in stations]) / units
        lengths, _, gaps = nearest_on_chords(np.diff(rows, axis=0), values / units - rows[:-1])
        return bool((gaps < 0.05 * lengths + margin).any())

    def follow(self, finding: Finding, values: Array) -> None:
        """Continue a connection that was found on a slice, unless its curve is known."""
        assert finding.cycle is not None
        shot, setting = finding.cycle.shot, self.setting
        # One that is met just as steady states meet lies on their curve of folds.
        if "detail" in finding.facts or len(self.curves) == _MOST_CURVES:
            return
        alike = (stations for old, stations, _ in self.curves if old.kind == finding.kind)
        if any(self._lies_on(s, values, 2e-4) for s in alike) or shot.flow.size > MAX_VARIABLES:
            return
        equations = CycleEquations(with_signs_kept(setting.model), setting.names)
        profile = _profile(shot, np.array([shot.flow.values()[name] for name in setting.names]))
        held = [name not in shot.flow.field.sensitivities for name in setting.names]
        way = Profile(profile.edges, 0 * profile.nodes, np.r_[0.0, held])
        present = np.isin(np.arange(shot.flow.size), shot.mesh.present)
        try:
            start = _tightened(
                Station(setting, Collocation(equations, present, profile), way).step(0)
            )
        except NoCycle:
            return
        if start.slack < _MOST_SLACK:
            ahead, last = self._walk(start)
            behind, first = ([], last) if last == CLOSES else self._walk(start.reversed())
            if len(stations := [*behind[:0:-1], *ahead]) > 1:
                self.curves.append((finding, stations, (first, last)))

    def _walk(self, start: Station) -> tuple[list[Station], str]:
        stations, length = [start], _LONGEST / 2
        ends = np.array([(span.low, span.high) for span in self.setting.ranges])
        for _ in range(_MOST_STEPS):
            advance("Following a homoclinic curve")
            here = stations[-1].tidied()
            rates = here.tangent.scalars[1:]
            reaches = np.abs(ends[[0, 1], 1 * (rates > 0)] - here.values) / (np.abs(rates) + 1e-300)
            if reaches.min() < 1e-6:
                return stations, RANGE_END
            lands = reaches.min() < 1.1 * length
            length = float(reaches.min()) if lands else length
            try:
                new = here.step(length, int(np.argmin(reaches)) if lands else None)
                inside = (ends[:, 0] - 1e-9 <= new.values) & (new.values <= ends[:, 1] + 1e-9)
                if (bend := here.alignment(new)) < 0.9 or not inside.all():
                    raise NoCycle
            except NoCycle:
                if (length := length / 2.5) < _SHORTEST:
                    break
                continue
            if new.cycle.period < 300 * start.cycle.period and not lands:
                new = _tightened(new)
            if new.slack > _MOST_SLACK:
                break
            stations.append(new)
            if len(stations) > 8 and self._lies_on(stations[-2:], start.values, 0.0):
                return [*stations[:-1], start], CLOSES
            spans = np.ptp(new.cycle.profile.nodes, axis=0) / new.cycle.scales
            usual = (new.cycle.equations.field.signed * self.setting.largest)[new.cycle.present]
            if (spans * np.minimum(1.0, new.cycle.scales / (usual + 1e-300))).max() < 0.02:
                return stations, "the loop shrinks to a point"
            length = min(length * (1.6 if bend > 0.99 else 1.0), _LONGEST)
        return stations, _LEFT

    def branches(self) -> Iterator[Branch]:
        for finding, stations, ends in self.curves:
            values = np.array([station.values for station in stations])
            paths = [s.cycle.equations.field.to_natural(s.cycle.path()[:, 1:]) for s in stations]
            paths = [self.setting.lift(path, at) for path, at in zip(paths, values, strict=True)]
            extremes = np.array([(path.min(axis=0), path.max(axis=0)) for path in paths])
            # In the plane the divergence decides. Beyond, it can only rule stability out.
            assert finding.cycle is not None
            may_attract = finding.cycle.shot.stable or len(self.setting.largest) == 2
            stable = np.array([may_attract and s.cycle.divergence < 0 for s in stations])
            spectrum = np.empty((len(stations), 0), complex)
            yield reporting.make_branch(
                self.setting, finding.kind, values, extremes, stable, spectrum, None, ends
            )
