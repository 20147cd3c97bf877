"""The bifurcation panel's data."""

from __future__ import annotations

from typing import Any

import trophic
from trophic.bifurcation.result import Diagram, runs_off
from trophic.errors import InputError
from trophic.explorer.view import View
from trophic.present.blocks import digits


def diagram_of(view: View) -> Diagram:
    if len(view.vary) != 1:
        raise InputError("There is no diagram. It needs one parameter that can be varied.")
    result: Diagram = trophic.bifurcate(view.model, view.vary)
    return result


def diagram(view: View) -> dict[str, Any]:
    result = diagram_of(view)
    ((name, ends),) = result.ranges.items()
    return {
        "parameter": name,
        "range": ends,
        "status": result.status,
        "notes": result.notes,
        "branches": [
            {
                "kind": branch.kind,
                "x": branch.parameters[name],
                "min": branch.min,
                "max": branch.max,
                "stable": branch.stable,
                "escapes": runs_off(branch),
            }
            for branch in result.branches
        ],
        "points": [
            {
                "kind": point.kind,
                "criticality": point.criticality,
                "x": point.parameters[name],
                "place": f"{name} = {digits(point.parameters[name])}",
                "state": point.state,
                "detail": point.detail,
            }
            for point in result.points
        ],
    }
