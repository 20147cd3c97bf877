"""What a phase plane holds."""

from __future__ import annotations

from collections import Counter

from trophic.dynamics.portrait.phase_plane import PhasePlane
from trophic.present.blocks import Description, Paragraph, Table, digits, model_title


def describe(result: PhasePlane) -> Description:
    window = [
        f"{k} from {digits(low)} to {digits(high)}" for k, (low, high) in result.limits.items()
    ]
    counts = Counter(f"{curve.variable} {curve.kind}".strip() for curve in result.curves)
    table = Table(["curve", "branches"], [[kind, str(count)] for kind, count in counts.items()])
    return Description(model_title(result.model), [Paragraph(", ".join(window)), table])
