"""The witness of a diagram: the search of `analyze`, at values that built nothing in it.

It adds the attractors that lie on no branch, such as chaos and singular points, and places their
borders by bisection. Where it and the branches disagree, the diagram is incomplete.
"""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from trophic.arrays import Array
from trophic.bifurcation.intervals import joined, on_branches
from trophic.bifurcation.regimes import UNRESOLVED, Outcome, Regime, regime_of
from trophic.bifurcation.result import Branch, Interval
from trophic.bifurcation.searches import Search, SearchResult
from trophic.bifurcation.system import Setting
from trophic.dynamics.attractors.system import Scope
from trophic.stopping import was_stopped

# Efforts: between values that are close together, at most others, and once in each wide stretch
GLANCE, QUICK, FULL = 0.1, 0.25, 1.0
# As shares of the range. A narrower stretch is not searched, and a wider one is searched in full.
_NARROWEST, _WIDE = 1e-3, 0.05
# Searches are this far apart where attractors may lie on no branch, in a diagram with irregular
# motion, and beside that motion. The last is also how well a border is placed.
_SPACING, _SPACING_WITH_CHAOS, _BORDER = 0.1, 0.025, 0.012
_SAMPLED = (
    "Some attractors lie on no branch, as singular points and irregular motion do. Their borders "
    "are placed by sampling, to about 1% of the range."
)
_WINDOWS = "Irregular motion has periodic windows. Those narrower than {:.2g} may be missing."

Stretch = tuple[float, float]


class Witness:
    """Keeps every search made along one parameter."""

    def __init__(self, setting: Setting, finder: Search, starts: int | None) -> None:
        self.setting, (self.span,), self.starts = setting, setting.ranges, starts
        self.finder = finder
        self.searches: dict[float, SearchResult] = {}
        self._doubts: dict[str, str] = {}  # the first of each kind

    @property
    def has_seen_chaos(self) -> bool:
        return any(search.irregular for search in self.searches.values())

    def search(self, efforts: Mapping[float, float]) -> list[tuple[float, SearchResult]]:
        """At each value with its effort. Irregular motion nearby gives further starts."""
        places = []
        for value, effort in efforts.items():
            paths = [y for x in self._neighbours(value) for y in self.searches[x].irregular]
            starts = self.starts and math.ceil(self.starts * effort)
            scope = Scope(effort, starts, [*itertools.chain(*paths)], repeated=True)
            places.append((self.setting.at([value]), scope))
        found = list(zip(efforts, self.finder(places), strict=True))
        self.searches |= found
        return found

    def _within(self, stretch: Stretch) -> list[float]:
        margin = 1e-4 * self.span.unit(stretch[0])
        return sorted(x for x in self.searches if stretch[0] + margin < x < stretch[1] - margin)

    def wanted(
        self, branches: Sequence[Branch], stretches: Sequence[Stretch]
    ) -> dict[float, float]:
        """The values to search next, with their efforts. Coarse ones first, since they cut anew."""
        for choose in (self._first_searches, self._closer_searches):
            if efforts := {x: e for part in stretches for x, e in choose(branches, part)}:
                return efforts
        return {}

    def _first_searches(
        self, branches: Sequence[Branch], stretch: Stretch
    ) -> Iterator[tuple[float, float]]:
        """One in each stretch. Where there can be more than branches, also along it."""
        (low, high), unit, chaos = stretch, self.span.unit, self.has_seen_chaos
        width, done, middle = (
            (high - low) / unit(low),
            self._within(stretch),
            low + 0.463 * (high - low),
        )
        if width < _NARROWEST:
            return
        if chaos and width < _WIDE:
            if not done:  # each window makes more such stretches
                yield middle, GLANCE
            return
        effort = FULL if width > _WIDE else QUICK
        if not any(self.searches[x].effort >= effort for x in done):
            done.append(middle)
            yield middle, effort
        ends = low + _BORDER / 2 * unit(low), high - _BORDER / 2 * unit(high)
        count = 1 + math.ceil((high - low) / self.span.width / _SPACING)
        for value in np.linspace(*ends, count).tolist() if width > _WIDE / 2 else ():
            reach = (_BORDER if value in ends else _SPACING) / 2 * unit(value)
            if self.finder.is_rich and not any(abs(x - value) < reach for x in done):
                yield value, QUICK

    def _closer_searches(
        self, branches: Sequence[Branch], stretch: Stretch
    ) -> Iterator[tuple[float, float]]:
        """Harder ones where nothing is known, and more where the regime changes or is irregular."""
        regimes = {value: self._regime(branches, value) for value in self._within(stretch)}
        for value, regime in regimes.items():
            seen = self.searches[value]
            is_blank = not (seen.attractors or self._on_branches(branches, value)[0])
            if regime is None and seen.effort < FULL and (is_blank or not any(regimes.values())):
                yield value, QUICK if seen.effort < QUICK else FULL
        known = {value: regime for value, regime in regimes.items() if regime}
        for a, b in itertools.pairwise([stretch[0], *known, stretch[1]]):
            sides = [known[x] for x in (a, b) if x in known]
            changes = len(set(sides)) > 1 and UNRESOLVED not in sides
            # A gap at the end of a stretch joins that of the next.
            gap = (b - a) * (1 if len(sides) == 2 else 2)
            if changes or any(self.searches[x].irregular for x in (a, b) if x in known):
                widest = _BORDER * (self.span.unit(a) if changes else self.span.width)
            else:
                widest = _SPACING_WITH_CHAOS * self.span.width if self.has_seen_chaos else math.inf
            # Runs are slowest to settle on a border itself, so a failure is tried beside it.
            tried = sum(a < x < b for x in regimes)
            if len(sides) == 2 and not (changes or tried):
                for value in np.linspace(a, b, math.ceil(gap / widest) + 1)[1:-1].tolist():
                    yield value, GLANCE
            elif gap > widest and tried < 3:
                yield a + (0.5, 0.3, 0.7)[tried] * (b - a), QUICK if changes else GLANCE

    def conclude(
        self, branches: Sequence[Branch], stretches: Sequence[Stretch]
    ) -> tuple[tuple[Interval, ...], float, list[str], list[str]]:
        """The intervals, the widest gap between searches that tell, the notes and the doubts."""
        span, parts, told, notes = self.span, [], [], []
        self._doubts.clear()
        for low, high in stretches:
            regimes = {value: self._regime(branches, value) for value in self._within((low, high))}
            known = {value: regime for value, regime in regimes.items() if regime}
            told += [value for value, regime in known.items() if regime != UNRESOLVED]
            if not known:
                known[(low + high) / 2] = self._unsearched(branches, (low + high) / 2)
            pairs = list(itertools.pairwise(known))
            for a, b in pairs:
                if known[a] != known[b] and UNRESOLVED not in (known[a], known[b]):
                    notes = [_SAMPLED]
                    if b - a > 1.5 * _BORDER * span.width:
                        words = f"What attracts changes before {b:.6g}, but it is not known where."
                        self._doubt("border", a, words)
            edges = itertools.pairwise([low, *((a + b) / 2 for a, b in pairs), high])
            parts += [(*ends, regime) for ends, regime in zip(edges, known.values(), strict=True)]
        blank = [high - low for low, high, regime in parts if regime == UNRESOLVED]
        if max([sum(blank) / 10, *blank]) > _NARROWEST * span.width and not was_stopped():
            self._doubts["unresolved"] = "What attracts is not resolved in some stretches."
        resolution = float(np.diff([span.low, *told, span.high]).max())
        notes += [_WINDOWS.format(resolution)] * self.has_seen_chaos
        return joined(parts), resolution, notes, [*self._doubts.values()]

    def _unsearched(self, branches: Sequence[Branch], value: float) -> Regime:
        """The branches' attractors, and those of other species that lie on none on either side."""
        followed, unstable = self._on_branches(branches, value)
        if not followed:  # with no search to confirm it, the lack of a stable branch shows nothing
            return UNRESOLVED
        sides = [
            Counter(self.searches[x].attractors) - Counter(self._on_branches(branches, x)[0])
            for x in self._neighbours(value)
        ]
        others = (sides[0] & sides[1]).elements() if len(sides) == 2 else ()
        taken = {outcome.present for outcome in followed}
        return self._named([*followed, *(x for x in others if x.present not in taken)], unstable)

    def _neighbours(self, value: float) -> list[float]:
        """The nearest values that were searched, below and above."""
        below, above = (
            [x for x in self.searches if x <= value],
            [x for x in self.searches if x > value],
        )
        return sorted(below)[-1:] + sorted(above)[:1]

    def _on_branches(
        self, branches: Sequence[Branch], value: float
    ) -> tuple[list[Outcome], list[Array]]:
        return on_branches(self.setting.reduction.full, branches, value)

    def _named(self, attractors: list[Outcome], unstable: list[Array]) -> Regime:
        planar = self.finder.is_planar
        return regime_of(self.setting.reduction.full, attractors, unstable if planar else [])

    def _doubt(self, kind: str, value: float, words: str) -> None:
        self._doubts.setdefault(kind, f"At {self.span.name} = {value:.6g}: {words}")

    def _regime(self, branches: Sequence[Branch], value: float) -> Regime | None:
        """What the branches and the search say together. None if a quick search could not tell."""
        seen, (followed, unstable) = self.searches[value], self._on_branches(branches, value)
        if shortfalls := seen.found.shortfalls:
            if seen.effort >= FULL:
                self._doubt("search", value, shortfalls[0])
                if not (followed or seen.attractors):
                    return UNRESOLVED
            elif not seen.irregular:
                return None
        said, extra = Counter(followed), Counter(seen.attractors) - Counter(followed)
        if extra.total() > seen.unfollowed:
            if self.has_seen_chaos and not followed and seen.effort < FULL:
                return None  # a window, which says nothing of the values around it
            self._doubt("extra", value, "An attractor was found that lies on no branch drawn.")
        # A search can miss a cycle with a small basin, but not in the plane.
        missed = (said - Counter(seen.attractors)).elements()
        surplus = Counter(x for x in missed if self.finder.is_planar or x.kind != "cycle")
        if surplus and seen.has_all_states:
            words = "A branch is drawn as stable where the search finds no such attractor."
            self._doubt("surplus", value, words)
            said -= surplus
        return self._named(
            [*said.elements(), *extra.elements()], max(unstable, seen.unstable, key=len)
        )
