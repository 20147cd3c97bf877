"""From the numbers that chunks return to a sweep's named columns and notes."""

from __future__ import annotations

import numpy as np

from trophic.arrays import Array
from trophic.dynamics.measures.measuring import MEASURES as OF_ATTRACTORS
from trophic.engine.lanes.conclusions import OUTCOME, REGIME, REGIMES, UNSETTLED
from trophic.ensembles.job import CAUSES, Job, Outcome
from trophic.ensembles.noise.extinction import SWEEP_COLUMNS
from trophic.ensembles.sweep.attractors import ignores_events, measured_names
from trophic.ensembles.sweep.measures import HORIZONS, LONG_TERM, ORBIT_PEAKS, VALUES


def column_name(job: Job, name: str) -> str:
    """The heading of a column of ours, which gives way to a name of the model's."""
    taken = (*job.names, *job.model.variables) if job.measure == "final" else job.names
    return f"{name} (measured)" if name in taken else name


def measure_column(measure: str, name: str) -> str:
    return name if name == measure else f"{name}_{measure}"


def _labels(words: tuple[str, ...] | list[str], codes: Array) -> Array:
    labels: Array = np.array(words, dtype=object)[codes]
    return labels


def _survivors(variables: tuple[str, ...], persists: Array, failed: Array) -> Array:
    packed = np.ascontiguousarray(np.packbits(persists == 1, axis=1))
    keys = packed.view(f"V{packed.shape[1]}").ravel()
    _, firsts, codes = np.unique(keys, return_index=True, return_inverse=True)
    words = [", ".join(np.compress(persists[i] == 1, variables)) or "none" for i in firsts]
    return _labels([*words, ""], np.where(failed, -1, codes))


def tidy_columns(job: Job, values: Array, table: Array) -> dict[str, Array]:
    """A row for each point; in an orbit diagram, for each peak of each variable there."""
    variables, measured = job.model.variables, table[:, VALUES:]
    failed = table[:, OUTCOME] != Outcome.DONE
    points: slice | Array = slice(None)
    columns: dict[str, Array]
    if job.measure == "final":
        columns = dict(zip(variables, measured.T, strict=True))
    elif job.measure == "regime":
        columns = {"persists": _survivors(variables, measured, failed)}
    elif job.measure == "extremes":
        names = [f"{name}_{end}" for name in variables for end in ("min", "max")]
        columns = dict(zip(names, measured.T, strict=True))
    elif job.measure == "orbit":
        shown = np.isfinite(measured)
        shown[:, ::ORBIT_PEAKS] = True
        points, slots = np.nonzero(shown)
        columns = {"variable": _labels(variables, slots // ORBIT_PEAKS), "peak": measured[shown]}
    elif job.measure in OF_ATTRACTORS:
        names = [measure_column(job.measure, name) for name in measured_names(job)]
        columns = dict(zip(names, measured.T, strict=True))
    elif job.measure == "extinction":
        columns = dict(zip(SWEEP_COLUMNS, measured.T, strict=True))
    else:
        columns = {"time" if job.measure == "threshold" else job.measure: measured[:, 0]}
    marks = {}
    if job.measure in (*LONG_TERM, *OF_ATTRACTORS):
        codes = np.where(failed, -1, table[:, REGIME]).astype(int)
        marks["regime"] = _labels((*REGIMES, "failed"), codes[points])
    codes = np.where(failed, 2, table[:, REGIME] == UNSETTLED)
    marks["status"] = _labels(("ok", "unsettled", "failed"), codes[points])
    if job.measure != "final":
        columns, marks = {}, columns | marks
    return {
        **dict(zip(job.names, values[points].T, strict=True)),
        **columns,
        **{column_name(job, name): column for name, column in marks.items()},
    }


def _without_attractor(job: Job) -> str:
    if ignores_events(job.model):
        return f"the measure {job.measure} leaves out the 'when' events, which may change it"
    start = "the model's own start" + ", or that without one species," * (job.measure == "invasion")
    return f"{start} reaches no attractor that 'analyze' lists"


def shortfalls(job: Job, values: Array, table: Array) -> list[str]:
    """A note on the points that have not settled, and one for each cause of failure."""

    def describe(chosen: Array) -> tuple[str, str]:
        first = zip(job.names, values[np.argmax(chosen)], strict=True)
        place = ", ".join(f"{name} = {value:g}" for name, value in first)
        return f"{chosen.sum():,} of {len(chosen):,} points", f"The first is {place}"

    notes = []
    if (unsettled := table[:, REGIME] == UNSETTLED).any():
        count, first = describe(unsettled)
        notes.append(
            f"At {count}, {_without_attractor(job)}. {first}."
            if job.measure in OF_ATTRACTORS
            else f"{count} had not settled by t = {job.until or HORIZONS[-1]:g}, as happens near a "
            f"bifurcation. {first}. A larger 'until' may settle them."
        )
    command = "ensemble" if job.measure == "extinction" else "simulate"
    for outcome, cause in CAUSES.items():
        if (failed := table[:, OUTCOME] == outcome).any():
            count, first = describe(failed)
            notes.append(f"{count} failed: {cause}. {first}; '{command}' there says more.")
    return notes
