"""What the page needs to lay out a model's sliders."""

from __future__ import annotations

import re
from typing import Any

from trophic.explorer.view import View
from trophic.model.model import Model, anatomy
from trophic.present.blocks import model_title

_COMMENTED_VALUE = re.compile(r"^[ \t]*(\w+)[ \t]*=[^;#\n]*#(.*)$", re.MULTILINE)


def _slider_range(model: Model, name: str) -> tuple[float, float]:
    """The stated range, or one around the value. It avoids zero, where many rates are singular."""
    if name in model.ranges:
        return model.ranges[name]
    value = model.parameters[name]
    if value == 0:
        return 0.0, 1.0
    far = float(f"{min(3 * abs(value), 1e308):.2g}")
    return (float(f"{value / 10:.1g}"), far) if value > 0 else (-far, far)


def _featured(model: Model, comments: dict[str, str]) -> str | None:
    """The parameter to vary at first: one that the description names, or else a capacity."""
    words = re.findall(r"\w+", model.description)
    named = [word for word in words if word not in ("a", "A")]
    capacities = [name for name, comment in comments.items() if "capacity" in comment]
    ranged = [name for name in (*named, *capacities, *model.parameters) if name in model.ranges]
    return next((name for name in (*ranged, *model.parameters) if name in model.parameters), None)


def controls(view: View) -> dict[str, Any]:
    model = view.written
    comments = dict(_COMMENTED_VALUE.findall(model.text))
    return {
        "title": model_title(model),
        "description": model.description,
        "featured": _featured(model, comments),
        "variables": [
            {"name": name, "value": value, "signed": signed}
            for (name, value), signed in zip(
                model.initial.items(), anatomy(model).signed, strict=True
            )
        ],
        "parameters": [
            {
                "name": name,
                "value": value,
                "range": _slider_range(model, name),
                "meaning": comments.get(name, "").strip(),
            }
            for name, value in model.parameters.items()
        ],
    }
