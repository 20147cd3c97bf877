"""A calibration in words."""

from __future__ import annotations

from trophic.fitting.series.calibration import Calibration
from trophic.present.blocks import (
    Block,
    Description,
    Heading,
    Paragraph,
    Table,
    assignments,
    model_title,
)
from trophic.present.text.estimates import ESTIMATE_HEADER, estimate_rows


def describe(result: Calibration) -> Description:
    sigma = f" with sigma {assignments(result.sigma, 3)}" if result.sigma else ""
    estimated = {name.partition("[")[0] for name in result.estimates}
    starts = {f"{name}(0)": value for name, value in result.model.initial.items()}
    fixed = {k: v for k, v in {**result.model.parameters, **starts}.items() if k not in estimated}
    rows = estimate_rows(result.estimates, result.standard_errors, result.intervals, result.flags)
    blocks: list[Block] = [
        Paragraph(
            f"{result.observations:,} measurements in {len(result.series)} series; "
            f"{result.errors} errors{sigma}. Starting values hold at the first measurement."
        ),
        Heading(f"Log-likelihood {result.loglik:.3f}, AIC {result.aic:.2f}"),
        Table(ESTIMATE_HEADER, rows),
    ]
    if fixed:
        blocks.append(Paragraph(f"Fixed: {assignments(fixed)}."))
    blocks.append(Paragraph(f"{result.starts_agreeing} of {result.starts} searches ended here."))
    return Description(f"Calibration: {model_title(result.model)}", blocks)
