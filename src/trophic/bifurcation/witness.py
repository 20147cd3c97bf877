"""The witness of a diagram: the search of `analyze`, at values that built nothing in it.

It adds the attractors that lie on no branch, such as chaos and singular points, and places their
borders by bisection. Where it and the branches disagree, the diagram is incomplete.
"""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from trophic.arrays import Array
from trophic.bifurcation.intervals import joined, on_branches
from trophic.bifurcation.regimes import UNRESOLVED, Outcome, Regime, regime_of
from trophic.bifurcation.result import Branch, Interval
from trophic.bifurcation.searches import Search, Sighting
from trophic.bifurcation.system import Setting
from trophic.progress import advance
from trophic.stopping import stoppable, was_stopped

QUICK = 0.25
# As shares of the range
_NARROWEST, _BORDER, _WIDE, _SPACING = 2e-3, 6e-3, 0.05, 0.1
_NARROWEST_IN_CHAOS = 0.01
_MOST_BISECTIONS = 40
_SAMPLED = (
    "Some attractors lie on no branch, as singular points and irregular motion do. Their borders "
    "are placed by sampling, to about 1% of the range."
)
_WINDOWS = (
    "Irregular motion has periodic windows, and those between the values searched are missing."
)


class Witness:
    """Keeps every search made along one parameter."""

    def __init__(self, setting: Setting, finder: Search, starts: int | None) -> None:
        self.setting, (self.span,), self.starts = setting, setting.ranges, starts
        self.finder = finder
        self.searches: dict[float, Sighting] = {}
        self.notes: dict[str, None] = {}
        self.shortfalls: dict[str, str] = {}  # the first of each kind
        self._thorough: set[float] = set()
        self._bisections, self._unresolved = 0, 0.0

    @property
    def has_seen_chaos(self) -> bool:
        return any(search.irregular for search in self.searches.values())

    def search(self, value: float, effort: float = QUICK) -> Sighting:
        advance("Searching for attractors")
        nearest = sorted(self.searches, key=lambda other: abs(other - value))[:2]
        paths = [path for other in nearest for path in self.searches[other].irregular]
        hints = [row for path in paths for row in path[:: len(path) // 3 + 1]]
        starts = self.starts and math.ceil(self.starts * effort)
        there = self.setting.at([value])
        self.searches[value] = self.finder(there, effort, hints, starts)
        if effort >= 1:
            self._thorough.add(value)
        return self.searches[value]

    def examine(self, stretches: Sequence[tuple[float, float]]) -> Iterator[tuple[float, Sighting]]:
        """Search each stretch once in full. Where there can be more than branches, search on."""
        span, varied = self.span, self.finder.is_rich
        for low, high in stretches:
            width, chaos = (high - low) / span.unit(low), self.has_seen_chaos
            if width < (_NARROWEST_IN_CHAOS if chaos else _NARROWEST):
                continue
            if not any(
                low < x < high
                for x in (self.searches if chaos and width < _WIDE else self._thorough)
            ):
                value = low + 0.463 * (high - low)
                yield value, self.search(value, 1.0 if width > _WIDE else QUICK)
                self._thorough.add(value)
            ends = low + _BORDER * span.unit(low), high - _BORDER * span.unit(high)
            count = 1 + math.ceil((high - low) / span.width / _SPACING)
            for value in (
                np.linspace(*ends, count).tolist()
                if varied and width > (_WIDE if chaos else _WIDE / 2)
                else ()
            ):
                reach = (_BORDER if value in ends else _SPACING / 2) * span.unit(value)
                if not any(low < x < high and abs(x - value) < reach for x in self.searches):
                    yield value, self.search(value)

    def intervals(
        self, branches: Sequence[Branch], stretches: Sequence[tuple[float, float]]
    ) -> tuple[Interval, ...]:
        return joined(part for low, high in stretches for part in self._parts(branches, low, high))

    def _parts(
        self, branches: Sequence[Branch], low: float, high: float
    ) -> Iterator[tuple[float, float, Regime]]:
        margin = 1e-4 * self.span.unit(low)
        values = sorted(value for value in self.searches if low + margin < value < high - margin)
        regimes = {value: self._regime(branches, value) for value in values}
        known = {value: regime for value, regime in regimes.items() if regime}
        if not known:
            named = self._named(
                *on_branches(self.setting.reduction.full, branches, (low + high) / 2)
            )
            # With no search to confirm it, the lack of a stable branch shows nothing.
            if not named.attractors:
                named, self._unresolved = UNRESOLVED, self._unresolved + high - low
                if self._unresolved > 0.01 * self.span.width and not was_stopped():
                    self.shortfalls["unresolved"] = (
                        "What attracts is not resolved in some stretches."
                    )
            yield low, high, named
            return
        with stoppable():
            while middle := self._next_bisection(known, regimes):
                self.search(middle)
                if regime := regimes.setdefault(middle, self._regime(branches, middle)):
                    known[middle] = regime
        values = sorted(known)
        edges = [low, *((a + b) / 2 for a, b in itertools.pairwise(values)), high]
        for value, (start, stop) in zip(values, itertools.pairwise(edges), strict=True):
            yield start, stop, known[value]

    def _next_bisection(
        self, known: dict[float, Regime], tried: dict[float, Regime | None]
    ) -> float | None:
        for a, b in itertools.pairwise(sorted(known)):
            if known[a] == known[b] or UNRESOLVED in (known[a], known[b]):
                continue
            self.notes[_SAMPLED] = None
            if b - a > 2 * _BORDER * self.span.unit(a):
                # Runs are slowest to settle on the border itself, so a failure is tried beside it.
                for middle in (a + share * (b - a) for share in (0.5, 0.3, 0.7)):
                    if middle not in tried and self._bisections < _MOST_BISECTIONS:
                        self._bisections += 1
                        return middle
                if b - a > 3 * _BORDER * self.span.width:
                    self._fall_short(
                        "border",
                        a,
                        f"What attracts changes before {b:.6g}, but it is not known where.",
                    )
        return None

    def _named(self, attractors: list[Outcome], unstable: list[Array]) -> Regime:
        planar = self.finder.is_planar
        return regime_of(self.setting.reduction.full, attractors, unstable if planar else [])

    def _fall_short(self, kind: str, value: float, words: str) -> None:
        self.shortfalls.setdefault(kind, f"At {self.span.name} = {value:.6g}: {words}")

    def _regime(self, branches: Sequence[Branch], value: float) -> Regime | None:
        """What the branches and the search say together. None if a quick search could not tell."""
        reduction, found = self.setting.reduction, self.searches[value]
        followed, unstable = on_branches(reduction.full, branches, value)
        seen, hidden = found.attractors, found.unstable
        if found.shortfalls:
            if value in self._thorough or not (followed or seen):
                self._fall_short("search", value, found.shortfalls[0])
                if not (followed or seen):
                    return UNRESOLVED
            elif not found.irregular:
                return None
        said, extra = Counter(followed), Counter(seen) - Counter(followed)
        if found.irregular:
            self.shortfalls["windows"] = _WINDOWS
        if extra.total() > found.unfollowed:
            if self.has_seen_chaos and not followed and value not in self._thorough:
                self.shortfalls["windows"] = _WINDOWS
                return None  # a window, which says nothing of the values around it
            self._fall_short("extra", value, "An attractor was found that lies on no branch drawn.")
        # A search can miss a cycle with a small basin, but not in the plane.
        planar = self.finder.is_planar
        surplus = Counter(
            o for o in (said - Counter(seen)).elements() if planar or o.kind != "cycle"
        )
        if surplus and found.has_all_states:
            self._fall_short(
                "surplus",
                value,
                "A branch is drawn as stable where the search finds no such attractor.",
            )
            said -= surplus
        return self._named(
            [*said.elements(), *extra.elements()],
            hidden if len(hidden) > len(unstable) else unstable,
        )
