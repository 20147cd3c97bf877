"""The one search for attractors: many plain runs, each of which must end on one that is listed.

A run that does not is looked into, and what it has found is added. One that is never accounted
for is a trouble, which makes the result incomplete.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

import numpy as np

from trophic.arrays import Array
from trophic.dynamics.attractors.irregular import (
    Irregular,
    irregular_set,
    irregular_target,
    overlap,
)
from trophic.dynamics.attractors.scouts import Scout, advance_all
from trophic.dynamics.attractors.starts import Sizes
from trophic.dynamics.attractors.targets import Target, is_zero
from trophic.dynamics.attractors.troubles import WORDS, Trouble, trouble_of
from trophic.dynamics.cycles.shooting import scales_for
from trophic.engine.diagnosis import explain
from trophic.engine.field import ABSENT
from trophic.engine.flow import Flow
from trophic.engine.stepping.driver import Stop
from trophic.errors import listed

SEARCH_RTOL = 1e-8
_ROUNDS = (60, 120, 300, 800, 2000, 6000, 18_000, 50_000, 150_000, 400_000)  # steps
# In steps of a model with three variables
MOST_WORK = 4e6
_FIRST_LOOK, _FIRST_HEADING, _FIRST_IRREGULAR = 2, 3, 4  # rounds
_FAILED_LOOKS = 3  # in a round
_MOST_TARGETS = 60


class Survey:
    """Follows starts until each has a fate. A subclass says how new attractors are refined.

    Attributes:
        shrinking_settles: Whether all cycles are known already, so that a run that closes in on
            a target will get there, however far off it is.
    """

    def __init__(self, flow: Flow, sizes: Sizes, period: float | None = None) -> None:
        self.flow, self.sizes, self.period = flow, sizes, period
        self.rough = flow.with_tolerance(SEARCH_RTOL)
        self.targets: list[Target] = []
        self.scouts: list[Scout] = []
        self.troubles: dict[Trouble, str] = {}
        self.shrinking_settles = False

    @property
    def irregular(self) -> list[Irregular]:
        """Those that no absent species can invade."""
        return [
            t.item for t in self.targets if isinstance(t.item, Irregular) and not t.invaders.any()
        ]

    def shares(self) -> dict[int, float]:
        """By the `id` of each attractor: the share of the starts with all species that reach it."""
        fates = [scout.fate for scout in self.scouts if scout.lacks_none]
        return {id(t.item): fates.count(t) / max(len(fates), 1) for t in self.targets}

    def draws_in(self, item: object) -> bool:
        """Whether a run with all species has ended on a set that none can invade."""
        fates = (scout.fate for scout in self.scouts if scout.lacks_none)
        return any(isinstance(t, Target) and t.item is item and not t.invaders.any() for t in fates)

    def follow(self, starts: Iterable[Array], work: float = MOST_WORK) -> list[Scout]:
        """A scout for each start, with its fate."""
        scouts = [Scout(self.rough, start, self.period) for start in starts]
        self.scouts += scouts
        work /= max(1.0, self.flow.size / 3)
        for stage, steps in enumerate(_ROUNDS):
            waiting = [scout for scout in scouts if scout.fate is None]
            if not waiting or work <= 0:
                break
            work -= advance_all(waiting, steps, self.targets, work)
            self._place(waiting, stage)
            for scout in waiting:
                if scout.fate is None:
                    self._note_stop(scout)
            if stage >= _FIRST_LOOK:
                self._look_into(waiting, stage)
        for scout in scouts:
            if scout.fate is None:
                self.give_up(scout, Trouble.UNSETTLED)
        return scouts

    def give_up(self, scout: Scout, trouble: Trouble, words: str | None = None) -> None:
        scout.fate, words = trouble, WORDS[trouble] if words is None else words
        if words and trouble is not Trouble.NEUTRAL:
            pairs = zip(self.flow.model.variables, scout.start, strict=True)
            words += f" One such start is {listed((f'{k} = {v:.6g}' for k, v in pairs), 12)}."
        self.troubles.setdefault(trouble, words)

    def add(self, target: Target | None) -> bool:
        if target is not None:
            self.targets.append(target)
        return target is not None

    def refine(self, scout: Scout, state: Array) -> bool:
        """Look for a steady state or cycle near a scout's state. True if a new target is added."""
        raise NotImplementedError

    def note_rest(self, scout: Scout) -> None:
        """Decide the fate of a run that has gone on for ever."""

    def _place(self, scouts: Sequence[Scout], stage: int) -> None:
        """Give each run that has reached a target that fate."""
        for target in self.targets:
            waiting = [scout for scout in scouts if scout.fate is None]
            if not waiting:
                return
            held = target.holds(np.array([scout.state for scout in waiting]))
            for scout in (scout for scout, there in zip(waiting, held, strict=True) if there):
                if not isinstance(target.item, Irregular) or self._roams_over(scout, target):
                    scout.fate = target
        for scout in scouts if stage >= _FIRST_HEADING else ():
            if scout.fate is None and len(scout.windows) > _FIRST_HEADING:
                scout.fate = self._heading(scout)
            if scout.fate is None and Trouble.NEUTRAL in self.troubles and self._repeats(scout):
                scout.fate = Trouble.NEUTRAL

    def _repeats(self, scout: Scout) -> bool:
        """Whether the extremes have stopped changing, as they do on a closed orbit."""
        before, last = (window.extremes for window in scout.windows[-2:])
        return overlap(self.flow, last, before) > 0.9995

    def _roams_over(self, scout: Scout, target: Target) -> bool:
        alike = overlap(self.flow, target.extremes, scout.windows[-1].extremes) > 0.5
        # A cycle may lie beside the chaos, so a run that repeats is first searched for one.
        return (
            alike
            and len(scout.windows) > _FIRST_IRREGULAR
            and (scout.looks > 0 or not self._repeats(scout))
        )

    def _heading(self, scout: Scout) -> Target | None:
        """The weakly attracting target that a run is closing in on, at about its linear rate."""
        last = scout.windows[-3:]
        candidates = [t for t in self.targets if t.rate < 0 and t.admits(scout.state)]
        target = min(candidates, key=lambda t: t.gap(last[-1].extremes), default=None)
        if target is None:
            return None
        gaps = [target.gap(window.extremes) for window in last]
        if not gaps[2] * (1 + 1e-6) < gaps[1] < gaps[0]:
            return None
        if self.shrinking_settles:
            low, high = last[-1].extremes
            circles = (low <= target.extremes[1]) & (target.extremes[0] <= high)
            return target if circles.all() else None
        # A gap is widest where its window opens, so this much time lies between the two.
        expected = target.rate * (last[1].time - last[0].time)
        size = float(np.ptp(target.extremes / target.units, axis=0).max())
        near = gaps[2] < (0.1 * min(size, 3.0) if size else 0.3)
        return target if near and math.log(gaps[2] / gaps[1] + 1e-300) < 0.7 * expected else None

    def _note_stop(self, scout: Scout) -> None:
        run = scout.run
        sizes = np.abs(self.flow.field.to_natural(run.state)) / self.sizes.largest
        largest = int(np.argmax(sizes))
        rising = self.flow.velocity(run.state, run.t)[largest] * run.state[largest] != 0
        rising &= run.state[largest] in scout.windows[-1].extremes[:, largest]
        failed = run.stop not in (Stop.END, Stop.STEP_LIMIT)
        if run.stop == Stop.LEFT_BOUNDS or (rising and sizes[largest] > (1e6 if failed else 1e40)):
            name = self.flow.model.variables[largest]
            self.give_up(scout, Trouble.UNBOUNDED, f"From some starts, {name} grows without bound.")
        elif self._is_looping(scout):
            self.give_up(scout, Trouble.LOOP)
        elif (
            run.stop == Stop.STEP_VANISHED
            and not self.period
            and run.t > 0
            and self._only_lost_time(scout)
        ):
            run.rewind()
            run.restart(run.state.copy())
        elif failed or (self.period and run.stop != Stop.END):
            self.give_up(
                scout, trouble_of(run.stop), f"From some starts: {explain(scout.schedule)}"
            )
        elif run.stop == Stop.END and not self.period:
            self.note_rest(scout)

    def _only_lost_time(self, scout: Scout) -> bool:
        """After a very long wait, the clock is too coarse for what comes next."""
        velocity = self.flow.velocity(scout.state)
        return bool(np.isfinite(velocity).all()) and len(scout.windows) <= _FIRST_IRREGULAR

    def _is_looping(self, scout: Scout) -> bool:
        """Whether a species is on its way back from a depth that no cycle has."""
        deep = self.flow.field.logarithmic & ~is_zero(self.flow, scout.state)
        lowest = scout.windows[-1].extremes[0]
        return bool(
            (deep & (lowest < -1e9) & (lowest > ABSENT) & (scout.state > 0.5 * lowest)).any()
        )

    def _survivors(self, scout: Scout) -> Array:
        """The state without the species that are falling away."""
        field = self.flow.field
        before, last = (window.extremes for window in scout.windows[-2:])
        peak, earlier, latest = (
            np.where(field.logarithmic, x, np.log(np.abs(x) + 1e-300))
            for x in (scout.peak, before[1], last[1])
        )
        gone = (
            ~field.signed & (latest < peak - 5) & ((latest < earlier - 0.5) | (latest < peak - 25))
        )
        gone &= scout.state < last[1] + (latest < peak - 25)
        state = np.where(gone, field.logarithmic * ABSENT, scout.state)
        refilled = gone & (self.flow.velocity(state) != 0)
        return np.where(refilled, scout.state, state)

    def _look_into(self, scouts: Sequence[Scout], stage: int) -> None:
        """Search the runs that are still unexplained for attractors that are not yet listed."""
        failures, measured = 0, False
        waiting = [scout for scout in scouts if scout.fate is None and len(scout.windows) > 1]
        for scout in sorted(waiting, key=lambda scout: (not self._repeats(scout), scout.looks)):
            if scout.fate is not None or len(self.targets) >= _MOST_TARGETS:
                continue
            if failures >= _FAILED_LOOKS and (scout.looks or not self._repeats(scout)):
                continue
            scout.looks += 1
            state = self._survivors(scout)
            found = self.refine(scout, state)
            if (
                not (found or measured or scout.fate)
                and stage >= _FIRST_IRREGULAR
                and self._is_stationary(scout, state)
            ):
                found = self._measure(scout, state)
                measured = not found
            if found:
                self._place(scouts, stage)
            failures += scout.fate is None

    def _is_stationary(self, scout: Scout, state: Array) -> bool:
        """Whether a run keeps moving over one set, and not over one that is known."""
        before, last = (window.extremes for window in scout.windows[-2:])
        last = np.where(is_zero(self.flow, state), state, last)
        moves = np.ptp(last / scales_for(self.flow, last), axis=0).max() > 1e-3
        for target in self.targets:
            if isinstance(target.item, Irregular) and target.admits(scout.state):
                if (target.absent == is_zero(self.flow, state)).all() and overlap(
                    self.flow, target.extremes, last
                ) > 0.7:
                    return False
        return bool(moves and overlap(self.flow, last, before) > 0.5)

    def _measure(self, scout: Scout, state: Array) -> bool:
        regular = [t for t in self.targets if not isinstance(t.item, Irregular)]
        found, neutral = irregular_set(self.rough, scout, state, regular)
        if neutral:
            self.give_up(scout, Trouble.NEUTRAL)
        if found is None:
            return False
        target = irregular_target(self.flow, found, self.sizes, found.stretching.invasion >= 0)
        for known in self.targets:
            if isinstance(known.item, Irregular) and (known.absent == target.absent).all():
                if known.admits(state) and known.holds(target.points[::20]).mean() > 0.3:
                    scout.fate = known if known.admits(scout.state) else None
                    return False
        return self.add(target)
