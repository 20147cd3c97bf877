"""The gallery's tally in words."""

from __future__ import annotations

from typing import TYPE_CHECKING

from trophic.present.blocks import Description, Paragraph, Table, counted

if TYPE_CHECKING:
    from trophic.literature.building import Gallery


def describe(result: Gallery) -> Description:
    rows = []
    for section in dict.fromkeys(entry.section for entry in result.figures):
        drawn = [entry for entry in result.figures if entry.section == section and not entry.error]
        outcomes: list[str] = [claim.outcome for entry in drawn for claim in entry.claims]
        counts = len(drawn), *map(outcomes.count, ("agrees", "misprint", "differs"))
        rows.append([section, *map(str, counts)])
    header = ("section", "figures", "claims that agree", "misprints", "claims that differ")
    total = counted(sum(not entry.error for entry in result.figures), "figure")
    return Description(
        f"The gallery: {total}", [Table(header, rows), Paragraph(f"Open {result.page}")]
    )
