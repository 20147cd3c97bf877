"""The trials with what is to be fitted to them, and the tests of one model against a simpler."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from trophic.errors import InputError, listed, printable
from trophic.fitting.coordinates import Bounds
from trophic.fitting.likelihood import Point
from trophic.fitting.trials.design import FEWEST_INDIVIDUALS, NOBODY, Design, Groups, Trials, joined
from trophic.fitting.trials.error_models import error_model
from trophic.fitting.trials.estimates import Fit, estimated
from trophic.fitting.trials.hypotheses import Comparison, comparison, loss_if_shared
from trophic.fitting.trials.individuals import MAX_VARYING, MixedSurface
from trophic.fitting.trials.responses.curves import BACKGROUND_PARAMETERS, Curve, stem
from trophic.fitting.trials.responses.effects import Effect, effects_on
from trophic.fitting.trials.responses.formulas import slopes_in
from trophic.fitting.trials.responses.mixtures import mixture_of
from trophic.fitting.trials.search import carried_over, highest_mixed_peak, highest_peak
from trophic.fitting.trials.surface import Hypothesis, TrialSurface
from trophic.fitting.uncertainty import Estimation
from trophic.progress import advance

Peak = tuple[TrialSurface, Point]

# The library's parameters that vary among individuals, unless the user names others
_VARYING = ("a", "h", "top", "half")


@dataclass(frozen=True)
class Study:
    """`varying` are the parameters that the user chose for random effects, if any."""

    design: Design
    groups: Groups
    curves: Mapping[str | None, Sequence[Curve]]
    effects: Sequence[Effect]
    varying: Sequence[str]
    bounds: Bounds

    def _varying(self, curve: Curve, trials: Trials) -> tuple[str, ...]:
        if not self.design.identities:
            return ()
        if len(set(trials.individual) - {NOBODY}) < FEWEST_INDIVIDUALS:
            raise InputError(
                f"Random effects need {FEWEST_INDIVIDUALS} individuals or more in each group, and "
                "many more to be of use. For so few, use --by or --effect."
            )
        if not trials.has_repeated_measures:
            return ()
        stems = dict.fromkeys(map(stem, curve.parameters))
        chosen = [name for name in self.varying if name in stems or name in curve.parameters]
        if not self.varying:
            usual = _VARYING if curve.from_library else stems.keys() - slopes_in(curve).keys()
            chosen = [name for name in stems if name in usual]
        if len(chosen) > MAX_VARYING:
            raise InputError(
                f"At most {MAX_VARYING} parameters can vary at random, not {listed(chosen)}. "
                f"Choose them as in --random {','.join(chosen[:2])}=COL."
            )
        return tuple(chosen)

    def hypothesis(self, curve: Curve, trials: Trials) -> Hypothesis:
        effects = effects_on(curve.with_background(self.design.background), self.effects, trials)
        return Hypothesis(curve, tuple(effects), self._varying(curve, trials))

    def peak(self, hypothesis: Hypothesis, errors: str, trials: Trials) -> Peak:
        common = self.design, error_model(errors, self.design, trials), trials, self.bounds
        pooled = TrialSurface(replace(hypothesis, varying=()), *common)
        for name in pooled.plain:
            if {name, stem(name)} & {*hypothesis.varying} and pooled.adds(name):
                cause = f"{name} may be negative, so it cannot vary lognormally."
                raise InputError(printable(f"{cause} Choose others, as in --random a,h=COL."))
        peak = highest_peak(pooled)
        if not hypothesis.varying or peak.loglik == -math.inf:
            return pooled, peak
        surface = MixedSurface(hypothesis, *common)
        return surface, highest_mixed_peak(surface, pooled, peak)

    def peaks(self, errors: str) -> dict[str | None, list[Peak]]:
        found = {}
        for done, (name, trials) in enumerate(self.groups.items()):
            advance("Fitting the groups", done / len(self.groups))
            hypotheses = [self.hypothesis(curve, trials) for curve in self.curves[name]]
            found[name] = [self.peak(hypothesis, errors, trials) for hypothesis in hypotheses]
        return found

    def _simpler(self, surface: TrialSurface) -> Iterator[tuple[str, Hypothesis]]:
        full, curve = surface.hypothesis, surface.curve
        for effect in full.effects:
            yield (
                effect.label,
                replace(full, effects=tuple(e for e in full.effects if e is not effect)),
            )
        if full.varying:
            yield "random", replace(full, varying=())
        if curve.kinds > 1:
            yield (
                "preference",
                self.hypothesis(mixture_of(curve.name, curve.kinds, True), surface.trials),
            )
        if curve.name == "switching":
            yield "switching", self.hypothesis(mixture_of("holling2", curve.kinds), surface.trials)

    def assessed(self, surface: TrialSurface, peak: Point) -> tuple[Estimation, list[Comparison]]:
        """The estimates, and a test of each part that a simpler model could do without."""
        simpler = {}
        for name, hypothesis in self._simpler(surface):
            other, top = self.peak(hypothesis, surface.errors.name, surface.trials)
            # Each peak is a good start for the other, so that neither search decides the test.
            again = other.climb(carried_over(surface, peak.u, other, top.u))
            simpler[name] = other, top = other, max(top, again, key=lambda point: point.loglik)
            if top.loglik > peak.loglik + 1e-6:
                again = surface.climb(carried_over(other, top.u, surface, np.zeros(len(peak.u))))
                peak = max(peak, again, key=lambda point: point.loglik)
        found = estimated(surface, peak)
        return found, [
            comparison(
                surface.curve.name, name, found.peak.loglik - top.loglik, len(peak.u) - len(top.u)
            )
            for name, (_, top) in simpler.items()
        ]

    def shares_controls(self) -> bool:
        return joined(self.groups.values()).count < sum(t.count for t in self.groups.values())

    def comparisons(self, fits: Sequence[Fit], most: int) -> list[Comparison]:
        """Whether the groups differ, in the responses that fit best over all of them."""
        rows: dict[Hypothesis, list[Fit]] = {}
        for one in fits:
            rows.setdefault(one._surface.hypothesis, []).append(one)
        complete = [row for row in rows.values() if len(row) == len(self.groups) > 1]
        found, others = [], len(self.groups) - 1
        shared = BACKGROUND_PARAMETERS[self.design.background] * self.shares_controls()
        for row in sorted(complete, key=lambda row: sum(one.delta_aicc for one in row))[:most]:
            surface, name = row[0]._surface, row[0].response
            parts = [(one._surface, one._estimation) for one in row]
            for i, parameter in enumerate(surface.coordinates.names):
                if parameter in row[0].estimates and parameter != surface.errors.extra:
                    if stem(parameter).partition(":")[0] not in shared:
                        found.append(comparison(name, parameter, loss_if_shared(parts, i), others))
            pooled = self.peak(
                surface.hypothesis, surface.errors.name, joined(self.groups.values())
            )[1]
            loss = sum(one.loglik for one in row) - pooled.loglik
            found.append(comparison(name, "all", loss, others * len(pooled.u)))
        return found
