"""A diagram in one parameter, for any kind of model: branches, and searches that check them."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping

import numpy as np

from trophic.bifurcation import endings, reporting
from trophic.bifurcation import tolerances as tol
from trophic.bifurcation.branches import Queues, failed_ends
from trophic.bifurcation.intervals import stretches
from trophic.bifurcation.result import Branch, Diagram, Point
from trophic.bifurcation.searches import Search
from trophic.bifurcation.witness import QUICK, Witness
from trophic.model.language.indices import stem_of
from trophic.model.model import Model
from trophic.stopping import stoppable


def _without_mirror_images(points: list[Point]) -> list[Point]:
    """Of those that differ only in which of some like patches is which, the first.

    Only the entries of one indexed variable are alike. Species with names of their own are not.
    """

    def in_any_order(point: Point) -> list[float]:
        return [x for _, x in sorted((stem_of(name), x) for name, x in point.state.items())]

    def agree(first: list[float], second: list[float], share: float) -> bool:
        return all(abs(a - b) <= share * abs(b) for a, b in zip(first, second, strict=True))

    def are_twins(one: Point, other: Point) -> bool:
        if one.kind != other.kind or one.state == other.state:
            return False
        places = (
            [*one.parameters.values(), one.period or 0.0],
            [*other.parameters.values(), other.period or 0.0],
        )
        states = in_any_order(one), in_any_order(other)
        # Where many branches meet, each finds the state less precisely.
        loose = one.multiplicity > 1
        return agree(*places, 1e-5 if loose else 1e-6) and agree(*states, 1e-2 if loose else 1e-6)

    kept: list[Point] = []
    for point in points:
        if not any(are_twins(one, point) for one in kept):
            kept.append(point)
    return kept


class Exploration:
    """Everything found along one parameter, in working form.

    The queues share one setting and one list of special points. `brief` is for the slices of a
    plane, which need less.
    """

    def __init__(
        self, queues: Queues, finder: Search, starts: int | None = None, brief: bool = False
    ) -> None:
        self.queues, self.brief = queues, brief
        self.setting, self.special_points = queues[0].setting, queues[0].special_points
        self.witness = Witness(self.setting, finder, starts)

    def explore(self, exhaustive: bool | None = None) -> None:
        """With all the queues, or only those that are `exhaustive` or not."""
        for queue in self.queues:
            if exhaustive in (None, queue.is_exhaustive):
                queue.explore(self)

    def drawn(self) -> tuple[list[Point], list[Branch], list[tuple[float, float]]]:
        """The points and branches so far, and the stretches into which they cut the range."""
        branches, (span,) = [x for q in self.queues for x in q.branches()], self.setting.ranges
        # At the very end of a range, often at zero, a parameter can make whole terms vanish.
        margin = tol.EXACT * span.width
        inner = [
            f for f in self.special_points if span.low + margin < f.point[-1] < span.high - margin
        ]
        inner.sort(key=lambda special: special.point[-1])
        points = _without_mirror_images([reporting.as_point(self.setting, f) for f in inner])
        cuts = [point.parameters[span.name] for point in points]
        for branch in branches:
            for side, reason in enumerate(branch._endings):
                end = float(branch.parameters[span.name][-side])
                # A branch that runs off to infinity is left a hair short of where it gets there.
                nearest = min(abs(end - cut) for cut in (span.low, span.high, *cuts))
                matters = branch.stable[-side] or self.witness.finder.is_planar
                # The rest of the way to a connection is extrapolated, and the cycle lasts that far.
                reach = tol.BESIDE if reason in endings.CONNECTIONS else tol.SETTLED
                if reason != endings.RANGE_END and matters and nearest > reach * span.width:
                    cuts.append(end)
        return points, branches, stretches(span, cuts)

    def search(self, efforts: Mapping[float, float]) -> None:
        self._take_in([value for value, _ in self.witness.search(efforts)])

    def _take_in(self, values: list[float]) -> None:
        for value, queue in itertools.product(values, self.queues):
            queue.take_in(self.witness, value)

    def search_across(self, values: list[float]) -> None:
        """For first seeds. A slice may have been given searches that will do in their place."""
        if self.witness.searches:
            self._take_in(sorted(self.witness.searches))
        else:
            self.search(dict.fromkeys(values, QUICK))

    def search_between_points(self, values: list[float], most: int) -> None:
        """At some values, then once between every two bifurcations, for at `most` so many."""
        (span,), searches = self.setting.ranges, self.witness.searches
        while True:
            if values:
                self.search(dict.fromkeys(values, QUICK))
            cuts = [x.value for x in self.special_points if x.kind != "period-doubling"]
            values = [
                low + 0.507 * (high - low)
                for low, high in stretches(span, cuts)
                if high - low > tol.BESIDE * span.unit(low)
                and not any(low < value < high for value in searches)
            ][: max(most - len(searches), 0)]
            if not values:
                return

    def cross_examine(self) -> None:
        """Search wherever the witness wants to, and follow what it finds."""
        for _ in range(tol.MOST_EXAMINATIONS):
            if not (efforts := self.witness.wanted(*self.drawn()[1:])):
                return
            self.search(efforts)


def one_parameter_diagram(
    model: Model,
    new_queues: Callable[[], Queues],
    finder: Search,
    notes: list[str],
    starts: int | None,
) -> Diagram | None:
    """None if it is stopped before anything is found."""
    found = None
    with stoppable():
        found = Exploration(new_queues(), finder, starts)
        found.explore()
        found.cross_examine()
    if found is None:
        return None
    (points, branches, parts), (span,) = found.drawn(), found.setting.ranges
    intervals, resolution, sampled, doubts = found.witness.conclude(branches, parts)
    remarks = dict.fromkeys(note for queue in found.queues for note in queue.notes)
    missed = [words for queue in found.queues for words in queue.shortfalls]
    shortfalls = dict.fromkeys([*missed, *failed_ends(found.setting, branches), *doubts])
    searches = found.witness.searches.items()
    dots = [np.insert(rows, 0, x, axis=1) for x, seen in searches for rows in seen.turning_values()]
    return Diagram(
        status="incomplete" if shortfalls else "computed",
        notes=(*notes, *sampled, *remarks, *shortfalls),
        settings={"vary": {span.name: (span.low, span.high)}},
        model=model,
        ranges={span.name: (span.low, span.high)},
        points=tuple(points),
        branches=tuple(branches),
        intervals=intervals,
        resolution=resolution,
        _irregular=np.concatenate(dots) if dots else None,
    )
