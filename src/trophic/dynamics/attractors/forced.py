"""The search for attractors in a map, or in a periodically forced model."""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections.abc import Sequence

import numpy as np

from trophic.arrays import Array
from trophic.dynamics.attractors.irregular import Irregular
from trophic.dynamics.attractors.long_run import NO_ATTRACTOR, long_run
from trophic.dynamics.attractors.scouts import Scout
from trophic.dynamics.attractors.starts import (
    scattered_starts,
    sizes_of,
    starts_near,
    starts_on_faces,
)
from trophic.dynamics.attractors.stroboscope import ForcedOrbit, images_of, orbit_near, units_at
from trophic.dynamics.attractors.survey import Survey
from trophic.dynamics.attractors.targets import NEAR, Target, is_zero, steady_target
from trophic.dynamics.attractors.troubles import FINDINGS, Trouble
from trophic.dynamics.conservation import Reduction, no_reduction
from trophic.dynamics.cycles.shooting import CYCLE_RTOL, Shot
from trophic.dynamics.kept_signs import with_signs_kept
from trophic.dynamics.steady.states import SteadyState, find_steady_states, limit_state, vector
from trophic.engine.flow import Flow
from trophic.model.algebra.expression import TIME, ZERO, names_in, number, substitute, symbol
from trophic.model.model import Model, anatomy, with_start, with_system
from trophic.progress import advance
from trophic.stopping import was_stopped

_SCATTERED_STARTS = 48
_LONGEST_SUBHARMONIC = 48
_MOST_SEEDS = 48
_TOO_DEEP = -1e9  # a logarithm so low that rounding can hold it still
# Parts of the period at which the equations are held still. None is a round one.
_PHASES = (0.0137, 0.2637, 0.7637)


def _frozen(model: Model, time: float) -> Model:
    """The equations that there would be if time stood still, and no event came."""
    system = anatomy(model).system
    if not (system.depends_on_time or system.events):
        return model
    rates = tuple(substitute(system.rates, {symbol(TIME): number(time)}))
    return with_system(model, dataclasses.replace(system, rates=rates, events=()))


def is_plain_map(model: Model) -> bool:
    """Whether it is a map whose steps are all alike."""
    system = anatomy(model).system
    return system.is_map and not (system.depends_on_time or system.events)


def unforced_cycle(flow: Flow, motion: Irregular) -> Shot | None:
    """The cycle that a motion is, if the forcing acts only on species that it lacks.

    Its period is then its own, so the stroboscopic map never repeats.
    """
    model, state = flow.model, flow.field.to_natural(motion.path[-1, 1:])
    system = anatomy(model).system
    zeros = {symbol(name): ZERO for name, x in zip(model.variables, state, strict=True) if not x}
    changes = [value - symbol(name) for e in system.events for name, value in e.assignments]
    # The absent species are made to decay, since their own equations may be singular there.
    pairs = zip(map(symbol, model.variables), substitute(system.rates, zeros), strict=True)
    rates = tuple(-x if x in zeros else rate for x, rate in pairs)
    if system.is_map or TIME in names_in(rates) or {*substitute(changes, zeros)} - {ZERO}:
        return None
    face = with_system(model, dataclasses.replace(system, rates=rates, events=()))
    end = long_run(no_reduction(with_start(face, state))).own_fate
    return end.item if isinstance(end, Target) and isinstance(end.item, Shot) else None


class ForcedSurvey(Survey):
    """Attributes:
    orbits: The periodic ones, stable or not. A state that the forcing leaves at rest is one.
    singular: The states at rest where the equations have no Jacobian.
    frozen, roots: The steady states with time held still, which are a plain map's fixed points.
    """

    def __init__(self, reduction: Reduction, period: float, effort: float = 1.0) -> None:
        model = reduction.model
        phases = _PHASES if anatomy(model).system.depends_on_time and effort >= 1 else _PHASES[:1]
        thorough = is_plain_map(model) and effort >= 1
        found = [find_steady_states(_frozen(model, x * period), thorough) for x in phases]
        frozen = [[s for s in states if reduction.admits(vector(s))] for states, _ in found]
        self._seeds = [vector(steady) for steady in itertools.chain(*frozen)]
        flow = Flow(with_signs_kept(model), rtol=CYCLE_RTOL)
        super().__init__(flow, sizes_of(flow, self._seeds), period)
        self.reduction, self._period, self.effort = reduction, period, effort
        self.frozen, self.roots = frozen[0], found[0][1]
        self.orbits: list[ForcedOrbit] = []
        self.singular: list[SteadyState] = []

    @property
    def shortfalls(self) -> list[str]:
        """Why the list of attractors may not be whole."""
        words = [text for trouble, text in self.troubles.items() if trouble not in FINDINGS]
        found = any(self.draws_in(t.item) or not t.invaders.any() for t in self.targets)
        explained = self.troubles.keys() - {Trouble.OVERSHOT}
        return words if found or explained or was_stopped() else [NO_ATTRACTOR]

    def search(
        self,
        wanted: int | None = None,
        hints: Sequence[Array] = (),
    ) -> None:
        """Find what can be found, from so many scattered starts and from the `hints`."""
        flow, model = self.flow, self.flow.model
        for steady in self.frozen:
            state = flow.field.to_working(vector(steady))
            if steady.kind == "singular" and self._rests(state):
                self.singular.append(steady := dataclasses.replace(steady, stable=False))
                self.add(steady_target(flow, steady, self._seeds, self.sizes))
        for seed in np.unique(np.reshape(self._seeds, (-1, flow.size)), axis=0)[:_MOST_SEEDS]:
            self._keep(flow.field.to_working(seed), 1)
        count = _SCATTERED_STARTS * 3 // max(flow.size, 3) // (3 if flow.size == 1 else 1)
        count = wanted or max(6, round(count * self.effort))
        self.effort = max(self.effort, (wanted or 0) / _SCATTERED_STARTS)
        scattered = scattered_starts(
            model, self.sizes, count * (20 if self.reduction.totals else 1)
        )
        starts = np.array(
            [
                *scattered[self.reduction.admits(scattered)][:count],
                *starts_on_faces(model, self.sizes, count // 4),
                *starts_near(self.frozen[::-1], flow.field.signed, self.sizes)[:count],
                *hints,
            ]
        ).reshape(-1, flow.size)
        usable = np.isfinite(flow.velocity(flow.field.to_working(starts))).all(axis=1)
        usable &= self.reduction.admits(starts) & ((starts >= 0) | flow.field.signed).all(axis=1)
        self.follow([np.array(list(model.initial.values())), *starts[usable]])
        # A subharmonic or a torus circles the orbit of one period that gave rise to it.
        for target in list(self.targets):
            if len(target.points) > 1:
                late = images_of(self.rough, target.points[0], self._period, 24)
                self._keep(late.mean(axis=0) * ~target.absent + target.points[0] * target.absent, 1)

    def late_images(self) -> Array:
        """The stroboscopic map's points on what the model's own start ends on."""
        fate = self.own_fate
        if isinstance(fate, Target) and isinstance(fate.item, ForcedOrbit):
            return np.tile(fate.points, (math.ceil(8 / len(fate.points)), 1))
        if isinstance(fate, Target):
            return images_of(self.rough, fate.points[0], self._period, 1000)
        return images_of(self.rough, self.flow.initial_state(), self._period, 400)

    def states_on(self, motion: Irregular) -> Array:
        """Some working states of an irregular attractor, at whole periods."""
        end = motion.stretching.end
        return np.array([end, *images_of(self.rough, end, self._period, 12)])

    def _rests(self, state: Array) -> bool:
        images = images_of(self.rough, state, self._period / 7, 7)
        return len(images) == 7 and np.allclose(images, state, rtol=1e-9, atol=1e-12)

    def _keep(self, guess: Array, turns: int) -> Target | None:
        """List the orbit near a guess if it is new, and return its target if it has one."""
        advance("Refining periodic orbits")
        orbit = orbit_near(self.flow, guess, self._period, turns)
        if (
            orbit is None
            or not self.reduction.admits(self.flow.field.to_natural(orbit.images)).all()
        ):
            return None
        if (~is_zero(self.flow, orbit.images) & (orbit.images < _TOO_DEEP)).any():
            return None
        units = units_at(self.flow, np.array([*orbit.extremes, orbit.images[-1]]))
        known = [other.images for other in self.orbits]
        known += [self.flow.field.to_working(vector(steady))[None] for steady in self.singular]
        gaps = [np.abs((images - orbit.images[-1]) / units).max(axis=1).min() for images in known]
        if min(gaps, default=1.0) < 1e-5:
            return None
        if np.abs(np.abs(orbit.inner) - 1).min(initial=1.0) < 1e-7:
            self.troubles[Trouble.NEUTRAL] = (
                "Some orbits neither attract nor repel their neighbours."
            )
            return None
        self.orbits.append(orbit)
        if (np.abs(orbit.inner) >= 1).any():
            return None
        sizes = np.abs(orbit.multipliers)
        rate = math.log(sizes[sizes < 1].max(initial=0.0) + 1e-300) / orbit.path[-1, 0]
        radius = min(NEAR, 0.1 * min(gaps, default=1.0))
        units = np.where(is_zero(self.flow, orbit.extremes[1]), 1.0, np.maximum(units, 1e-300))
        self.add(
            Target(
                orbit,
                self.flow,
                self.sizes,
                orbit.images,
                orbit.extremes,
                units,
                radius,
                rate,
                orbit.invaders,
            )
        )
        return self.targets[-1]

    def limit_at(self, state: Array) -> Target | None:
        natural = self.flow.field.to_natural
        for target in self.targets:
            if np.allclose(natural(target.extremes), state, rtol=1e-3, atol=0):
                if not target.invaders.any():
                    return target
                self.targets.remove(target)
                self.orbits = [orbit for orbit in self.orbits if orbit is not target.item]
                break
        self.singular.append(limit_state(self.flow.model, state))
        self.add(found := steady_target(self.flow, self.singular[-1], self._seeds, self.sizes))
        return found

    def refine(self, scout: Scout, state: Array) -> bool:
        count = min(_LONGEST_SUBHARMONIC, max(4, round(scout.time / self._period / 2)))
        images = np.array([state, *images_of(self.rough, state, self._period, count)])
        gaps = np.abs((images[-2::-1] - images[-1]) / units_at(self.flow, images)).max(axis=1)
        # Only a return that is much nearer than all the earlier ones tells of a period.
        nearer = gaps < 0.5 * np.minimum.accumulate(np.r_[0.6, gaps[:-1]])
        turns = (np.flatnonzero(nearer) + 1).tolist()
        return any(self._keep(images[-1], k) for k in dict.fromkeys([*turns[:2], *turns[-1:]]))
