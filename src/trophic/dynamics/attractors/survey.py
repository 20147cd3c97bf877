"""The one search for attractors: many plain runs, each of which must end on one that is listed.

A run that does not is looked into, and what it has found is added. One that is never accounted
for is a trouble, which makes the result incomplete.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from trophic.arrays import Array
from trophic.dynamics.attractors.irregular import (
    MEASURED_STEPS,
    Irregular,
    irregular_set,
    irregular_target,
    overlap,
)
from trophic.dynamics.attractors.scouts import STEPS_WORTH_LANES, Scout, advance_all
from trophic.dynamics.attractors.starts import Sizes, scattered_starts
from trophic.dynamics.attractors.targets import VANISHED, Target, is_zero
from trophic.dynamics.attractors.troubles import WORDS, Trouble, grows, trouble_of
from trophic.dynamics.cycles.shooting import scales_for
from trophic.engine.diagnosis import explain
from trophic.engine.field import ABSENT
from trophic.engine.flow import Flow
from trophic.engine.stepping.driver import Stop
from trophic.engine.stepping.extended import LARGEST
from trophic.errors import listed
from trophic.model.algebra.expression import names_in
from trophic.model.model import anatomy

SEARCH_RTOL = 1e-8
_FIRST_STEPS, _MOST_STEPS, _LENGTHENING = 60, 1_000_000, 2.5  # in a round
# In steps of a model with three variables
_MOST_WORK = 2.5e6
_FIRST_LOOK, _FIRST_HEADING, _FIRST_IRREGULAR, _FIRST_HOP = 2, 3, 4, 5  # rounds
_FAILED_LOOKS = 3  # in a round
_STEPS_IN_A_LOOK = 5000
_MOST_TARGETS = 60
_MOST_FOR_FACES = 10  # variables
_DEEP = -300.0  # the logarithm of a density that no other species feels
_MAY_VANISH = (Stop.END, Stop.STEP_LIMIT, Stop.STEP_VANISHED)


class Survey:
    """Follows starts until each has a fate. A subclass says how new attractors are refined.

    Attributes:
        shrinking_settles: Whether all cycles are known already, so that a run that closes in on
            a target will get there, however far off it is.
        looks_are_costly: Whether a run should settle down before it is searched for an attractor.
        effort: The share of the usual work that it may do.
    """

    def __init__(self, flow: Flow, sizes: Sizes, period: float | None = None) -> None:
        self.flow, self.sizes, self.period = flow, sizes, period
        self.rough = flow.with_tolerance(SEARCH_RTOL)
        self.targets: list[Target] = []
        self.scouts: list[Scout] = []
        self.troubles: dict[Trouble, str] = {}
        self.shrinking_settles, self.looks_are_costly = False, True
        self.effort, self.steps_worth_lanes = 1.0, STEPS_WORTH_LANES

    @property
    def irregular(self) -> list[Irregular]:
        """Those that attract runs with all species."""
        return [
            t.item for t in self.targets if isinstance(t.item, Irregular) and self.draws_in(t.item)
        ]

    @property
    def invaded(self) -> list[Irregular]:
        """Those that attract only while some species is absent."""
        found = (t for t in self.targets if t.invaders.any() and not self.draws_in(t.item))
        return [t.item for t in found if isinstance(t.item, Irregular)]

    @property
    def own_fate(self) -> Target | Trouble | None:
        """That of the first start, which is the model's own."""
        return self.scouts[0].fate if self.scouts else None

    def shares(self) -> dict[int, float]:
        """By the `id` of each attractor: the share of the starts with all species that reach it."""
        fates = [scout.fate for scout in self.scouts if scout.lacks_none]
        return {id(t.item): fates.count(t) / max(len(fates), 1) for t in self.targets}

    def draws_in(self, item: object) -> bool:
        """Whether a run with all species has ended on a set.

        It need not be stable: a species may vanish in a finite time, or through a 0/0.
        """
        fates = (scout.fate for scout in self.scouts if scout.lacks_none)
        return any(isinstance(t, Target) and t.item is item for t in fates)

    def follow(self, starts: Iterable[Array]) -> list[Scout]:
        """A scout for each start, with its fate."""
        scouts = [Scout(self.rough, start, self.period) for start in starts]
        self.scouts += scouts
        work = _MOST_WORK * self.effort / max(1.0, self.flow.size / 3)
        steps, rested, last_look, fruitless = _FIRST_STEPS, -4, 0, 0
        for stage in itertools.count():
            waiting = [scout for scout in scouts if scout.fate is None]
            if not waiting or work <= 0 or steps > _MOST_STEPS:
                break
            work -= advance_all(waiting, steps, self.targets, work, self.steps_worth_lanes)
            self._place(waiting, stage)
            known = len(self.targets)
            for scout in waiting:
                if scout.fate is None:
                    self._note_stop(scout)
            if len(self.targets) > known:
                self._place(waiting, stage)
            if stage == _FIRST_HEADING and (only := self.only_attractor()):
                for scout in (scout for scout in waiting if scout.fate is None):
                    scout.fate = only if scout.lacks_none else Trouble.BALANCED
            if stage >= _FIRST_LOOK:
                # Runs that have shown nothing new time after time are looked into ever less often.
                known, due = len(self.targets), fruitless < 3 or stage >= last_look + fruitless - 1
                may_measure = stage >= _FIRST_IRREGULAR and stage > rested + 3
                chosen = [s for s in waiting if s.fate is None and (due or self._repeats(s))]
                spent = self._look_into(chosen, stage, may_measure)
                if due and spent:
                    last_look, fruitless = stage, (fruitless + 1) * (known == len(self.targets))
                work -= spent
            waiting = [scout for scout in waiting if scout.fate is None]
            for scout in waiting if stage >= _FIRST_HEADING else ():
                self._skip_wait(scout)
            hops = sum(self._hops(scout) for scout in waiting if stage >= _FIRST_HOP)
            rested = stage if 8 * hops > len(waiting) else rested
            if stage > rested + 2:
                steps = int(steps * _LENGTHENING)
        for scout in scouts:
            if scout.fate is None:
                self.give_up(scout, Trouble.UNSETTLED)
        return scouts

    def follow_on_faces(self) -> None:
        """Find what is left without each species, unless that is known, for its invasion rate."""
        field, size = self.flow.field, self.flow.size
        lacking = [
            own
            for own in np.eye(size, dtype=bool)[field.logarithmic]
            if not any(t.absent[own].all() and not t.invaders[~own].any() for t in self.targets)
        ]
        if lacking and size <= _MOST_FOR_FACES:
            (start,), troubles = (
                scattered_starts(self.flow.model, self.sizes, 1),
                dict(self.troubles),
            )
            starts = np.where(lacking, 0.0, start)
            self.follow(
                starts[np.isfinite(self.flow.velocity(field.to_working(starts))).all(axis=1)]
            )
            self.troubles = troubles

    def give_up(self, scout: Scout, trouble: Trouble, words: str | None = None) -> None:
        scout.fate, words = trouble, WORDS[trouble] if words is None else words
        if not scout.lacks_none and scout is not self.scouts[0] and trouble is not Trouble.NEUTRAL:
            return  # it was only looking for what is unstable, on a face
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

    def limit_at(self, state: Array) -> Target | None:
        """The target of a singular point that a run tends to, which is listed if it is new."""
        raise NotImplementedError

    def is_still(self, scout: Scout, state: Array) -> bool:
        """Whether the species that a state holds have stopped moving in the run."""
        extremes = scout.windows[-1].extremes
        moved = np.ptp(extremes, axis=0)
        if not self.period:
            # A stiff stretch may be too brief to show movement, and the last may be one long step.
            speed = np.abs(self.flow.velocity(scout.state))
            moved = moved * (scout.run.stop == Stop.STEP_LIMIT) + 1e-3 * speed * scout.time
        moved = moved / scales_for(self.flow, extremes)
        return bool(moved[~is_zero(self.flow, state)].max(initial=0.0) < 1e-6)

    def _vanishing(self, scout: Scout) -> Array:
        """The species that are gone for good, where the equations divide by densities.

        An orbit may dive at such a point and come back when the ratio of two rare species turns.
        So each must fall steadily, and none be overtaken by one that it depends on.
        """
        field, state = self.flow.field, scout.state
        shares = np.where(field.signed, 1.0, field.to_natural(state) / self.sizes.smallest)
        rises = field.logarithmic & (self.flow.velocity(state) > 0)
        deep = shares < (1e-30 if scout.run.stop == Stop.STEP_VANISHED else VANISHED)
        if len(scout.windows) < 3 or not (rare := shares < 1e-12).any():
            return np.asarray(deep & ~rises)
        times = np.array([window.time for window in scout.windows[-3:]] + [scout.time])
        tops = np.array([*(window.extremes[1] for window in scout.windows[-3:]), state])
        tops = np.where(field.logarithmic, tops, np.log(np.abs(tops) + 1e-300))
        before, last = (np.diff(tops, axis=0) / np.diff(times)[:, None])[1:]
        steady = (last < 0) & (np.abs(last / before - 1) < 0.3)
        gaps, closing = tops[-1] - tops[-1, :, None], last - last[:, None]
        turns = (
            self._depends & rare & (gaps * closing < 0) & (np.abs(closing) > 0.05 * np.abs(last))
        )
        steady &= ~(turns & ~is_zero(self.flow, state)).any(axis=1)
        # However deep it is, one that climbs by itself will be back.
        entangled = (self._depends & rare & ~np.eye(len(rare), dtype=bool)).any(axis=1)
        returns = field.logarithmic & (scout.windows[-1].drift > 0) & ~entangled
        return np.asarray((deep & ~returns) | (rare & steady))

    @cached_property
    def _depends(self) -> Array:
        model = self.flow.model
        named = [names_in([rate]) for rate in anatomy(model).system.rates]
        return np.array([[name in names for name in model.variables] for names in named])

    def _ends_in_limit(self, scout: Scout) -> bool:
        """Whether some species vanish where no invasion rate tells, while the rest has settled."""
        if not (anatomy(self.flow.model).divides_by_densities and scout.lacks_none):
            return False
        if scout.run.stop not in ((Stop.END,) if self.period else _MAY_VANISH):
            return False
        gone = self._vanishing(scout)
        state = np.where(gone, self.flow.field.logarithmic * ABSENT, scout.state)
        if gone.any() and self.is_still(scout, state):
            scout.fate = self.limit_at(self.flow.field.to_natural(state))
        elif gone.sum() > 1:
            alike = (t for t in self.targets if (t.absent == gone).all())
            moving = (t for t in alike if np.ptp(t.extremes, axis=0).any())
            # Their fall only counts if it was seen while the rest was already there.
            seen = (t for t in moving if self._spans(scout.windows[-1].extremes, t))
            scout.fate = next((t for t in seen if t.bears(state[None])), None)
        return scout.fate is not None

    @staticmethod
    def _spans(extremes: Array, target: Target) -> bool:
        gaps = np.abs(extremes - target.extremes) / target.units
        return bool(gaps[:, ~target.absent].max() < 0.2)

    def only_attractor(self) -> Target | None:
        """A target of which it can be shown that nothing else attracts."""
        return None

    def ends_on_a_loop(self, scout: Scout, is_suspect: bool) -> bool:
        """Give a run that tends to a loop of saddles that fate. A suspect is looked at harder."""
        return False

    def _note_deepening(self, scout: Scout) -> None:
        if not self.ends_on_a_loop(scout, is_suspect=True):
            self.give_up(scout, Trouble.DEEPENING)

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
                if self._lost_an_invader(scout, target):
                    self._note_deepening(scout)
                elif not isinstance(target.item, Irregular) or self._roams_over(scout, target):
                    scout.fate = target
        for scout in scouts if stage >= _FIRST_HEADING else ():
            if scout.fate is None and len(scout.windows) >= scout.hopped + 3:
                scout.fate = self._heading(scout)
            if scout.fate is None and Trouble.NEUTRAL in self.troubles and self._repeats(scout):
                scout.fate = Trouble.NEUTRAL

    def _lost_an_invader(self, scout: Scout, target: Target) -> bool:
        """Whether a species that would come back has only become too rare for its logarithm."""
        if anatomy(self.flow.model).divides_by_densities:
            return False  # it can then vanish in a finite time
        had = self.flow.field.logarithmic & ~is_zero(self.flow, scout.peak)
        return bool((target.invaders & had).any())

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
        expected = target.rate * (last[2].time - last[0].time)
        size = float(np.ptp(target.extremes / target.units, axis=0).max())
        near = gaps[2] < (0.1 * min(size, 3.0) if size else 0.5)
        return target if near and math.log(gaps[2] / gaps[0] + 1e-300) < 0.7 * expected else None

    def _hops(self, scout: Scout) -> bool:
        """Move a run half way in, if it circles the only attractor and shrinks as damping predicts.

        A spiral can take millions of turns to arrive. It must be seen to shrink again at each size,
        and the runs, which hop from different sizes, leave no room for a cycle between them.
        """
        candidates = [t for t in self.targets if t.admits(scout.state)]
        if len(candidates) != 1 or len(scout.windows) < scout.hopped + 3:
            return False
        (target,), last = candidates, scout.windows[-3:]
        if len(target.points) > 1 or not -10 < target.rate * scout.time < 0:
            return False
        gaps = np.log([target.gap(window.extremes) for window in last])
        shares = np.diff(gaps) / (target.rate * np.diff([window.time for window in last]))
        centre, (low, high) = target.points[0], last[-1].extremes
        if (
            not ((0.2 < shares) & (shares < 50)).all()
            or ((centre < low) | (high < centre))[~target.absent].any()
        ):
            return False
        scout.run.restart(np.where(target.absent, scout.state, (scout.state + centre) / 2))
        scout.hopped = len(scout.windows)
        return True

    def _skip_wait(self, scout: Scout) -> None:
        """Jump over the ages in which species climb out of deep troughs, and nothing else changes.

        Where the equations divide by densities, the rarest may matter to each other.
        """
        if len(scout.windows) < scout.hopped + 2:
            return
        before, last = scout.windows[-2:]
        deep = (
            self.flow.field.logarithmic
            & (last.extremes[1] < _DEEP)
            & (before.extremes[1] < _DEEP / 10)
        )
        deep &= ~is_zero(self.flow, scout.state)
        climbing = deep & (last.drift > 0)
        if not climbing.any() or (deep.sum() > 1 and anatomy(self.flow.model).divides_by_densities):
            return
        rates = (scout.state - before.start) / (scout.time - before.time)
        if (
            np.abs(last.drift - rates)[deep]
            > 0.3 * np.abs(rates[deep]) + 0.02 * rates[climbing].max()
        ).any():
            return
        waits = np.where(climbing & (rates > 0), (_DEEP / 3 - scout.state) / rates, math.inf)
        if not waits.min() < math.inf:
            return
        scout.troughs.append(float(-scout.state[np.argmin(waits)]))
        scout.run.restart(np.where(deep, scout.state + rates * waits.min(), scout.state))
        scout.hopped = len(scout.windows)

    def _note_stop(self, scout: Scout) -> None:
        run = scout.run
        sizes = np.abs(self.flow.field.to_natural(run.state)) / self.sizes.largest
        largest = int(np.argmax(sizes))
        rising = run.state[largest] in scout.windows[-1].extremes[:, largest]
        failed = run.stop not in (Stop.END, Stop.STEP_LIMIT)
        # So far out, rounding may keep a run from rising any further.
        gone = sizes[largest] > 1e40 * (np.abs(scout.start) / self.sizes.largest).max(initial=1.0)
        if run.stop == Stop.LEFT_BOUNDS or gone or (rising and failed and sizes[largest] > 1e6):
            if self._would_fall(run.state, largest):
                self.give_up(scout, Trouble.OVERSHOT)
            else:
                self.give_up(scout, Trouble.UNBOUNDED, grows(self.flow.model.variables[largest]))
        elif self._ends_in_limit(scout) or self.ends_on_a_loop(scout, is_suspect=False):
            return
        elif self._is_looping(scout):
            self._note_deepening(scout)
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

    def _would_fall(self, state: Array, index: int) -> bool:
        """Whether a map's next step would lower a density that has leapt out of bounds."""
        field = self.flow.field
        if not (field.is_map and field.logarithmic[index]):
            return False
        return bool(self.flow.velocity(np.minimum(state, math.log(LARGEST)))[index] < 0)

    def _only_lost_time(self, scout: Scout) -> bool:
        """After a very long wait, the clock is too coarse for what comes next."""
        velocity = self.flow.velocity(scout.state)
        return bool(np.isfinite(velocity).all()) and len(scout.windows) <= 2 * _FIRST_IRREGULAR

    def _is_looping(self, scout: Scout) -> bool:
        """Whether species keep coming back from ever deeper troughs, beyond those of any cycle."""
        living = self.flow.field.logarithmic & ~is_zero(self.flow, scout.state)
        if (
            min(
                scout.windows[-1].extremes[0, living].min(initial=0), -max(scout.troughs, default=0)
            )
            > -1e7
        ):
            return False
        lows = (low[living & (high > -100)] for low, high in (w.extremes for w in scout.windows))
        for seen in ([-low.min(initial=0.0) for low in lows], scout.troughs):
            depths = [1e3]
            for depth in seen:
                depths += [depth] if depth > 1.5 * depths[-1] else []
            if len(depths) > 3:
                return True
        return False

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

    def _look_into(self, scouts: Sequence[Scout], stage: int, may_measure: bool) -> float:
        """Search the unexplained runs for attractors that are not yet listed. Returns the work."""
        failures, work = 0, 0.0
        waiting = [scout for scout in scouts if scout.fate is None and len(scout.windows) > 1]
        for scout in sorted(waiting, key=lambda scout: (not self._repeats(scout), scout.looks)):
            if scout.fate is not None or len(self.targets) >= _MOST_TARGETS:
                continue
            if failures >= _FAILED_LOOKS and (scout.looks or not self._repeats(scout)):
                continue
            state = self._survivors(scout)
            if self._is_on_its_way(scout, state, stage):
                continue
            scout.looks += 1
            found = self.refine(scout, state)
            work += _STEPS_IN_A_LOOK
            if may_measure and not (found or scout.fate) and self._is_stationary(scout, state):
                found = may_measure = self._measure(scout, state)
                work += 3 * MEASURED_STEPS * min(self.effort, 1.0)
            if found:
                self._place(scouts, stage)
            failures += scout.fate is None
        return work

    def _is_on_its_way(self, scout: Scout, state: Array, stage: int) -> bool:
        """Whether a run is passing a known set or making for one, so that it hides nothing new."""
        zero = is_zero(self.flow, state)
        alike = [t for t in self.targets if (t.absent == zero).all() and not t.singular]
        if any(t.invaders.any() and t.bears(state[None])[0] for t in alike):
            return True
        if len(scout.windows) < scout.hopped + 2:
            return True
        before, last = (window.extremes for window in scout.windows[-2:])
        gaps = [
            (t.gap(before), t.gap(last))
            for t in self.targets
            if t.rate < 0 and t.admits(scout.state)
        ]
        if any(now < 0.9 * then for then, now in gaps):
            return True
        chaos = (t for t in alike if isinstance(t.item, Irregular))
        if not self._repeats(scout) and any(
            overlap(self.flow, t.extremes, last) > 0.7 for t in chaos
        ):
            return True
        moving = self.looks_are_costly and not self.is_still(scout, state)
        last = np.where(zero, before, last)
        return stage < _FIRST_HOP and moving and overlap(self.flow, last, before) < 0.5

    def _is_stationary(self, scout: Scout, state: Array) -> bool:
        """Whether a run keeps moving over one set, and not over one that is known."""
        if (~is_zero(self.flow, state)).sum() + bool(self.period) < 2:
            return False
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
        found, neutral = irregular_set(
            self.rough, scout, state, regular, self.effort, self.steps_worth_lanes
        )
        if neutral:
            self.give_up(scout, Trouble.NEUTRAL)
        if found is None:
            return False
        target = irregular_target(self.flow, found, self.sizes, found.stretching.invasion >= 0)
        for known in self.targets:
            if isinstance(known.item, Irregular) and (known.absent == target.absent).all():
                if known.admits(state) and known.holds(target.points[::19]).mean() > 0.3:
                    scout.fate = known if known.admits(scout.state) else None
                    return False
        return self.add(target)
