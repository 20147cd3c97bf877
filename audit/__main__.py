"""`python -m audit`: count the answers that are right, honestly incomplete or wrong."""

from __future__ import annotations

import argparse
import multiprocessing
import statistics
import sys
import time
import traceback
from collections import Counter
from collections.abc import Sequence

from audit.rows import ROWS
from audit.verdicts import FAULTS, Outcome, Verdict, examine

_SECONDS = 60
_MOST_UNJUDGED = _MOST_INCOMPLETE = 0.05
_HEADINGS = ("Row", "Cases", *(outcome.value for outcome in Outcome), "Time", "Passes")


def _examine(job: tuple[str, int]) -> tuple[str, Verdict]:
    row, seed = job
    try:
        return row, examine(row, seed, _SECONDS)
    except Exception:
        return row, Verdict(seed, Outcome.UNJUDGED, ("the judge failed", traceback.format_exc()), 0)


def passes(verdicts: Sequence[Verdict]) -> bool:
    counts = Counter(verdict.outcome for verdict in verdicts)
    return (
        not any(counts[fault] for fault in FAULTS)
        and counts[Outcome.INCOMPLETE] <= _MOST_INCOMPLETE * len(verdicts)
        and counts[Outcome.UNJUDGED] <= _MOST_UNJUDGED * len(verdicts)
    )


def _table_row(row: str, verdicts: Sequence[Verdict]) -> list[str]:
    counts = Counter(verdict.outcome for verdict in verdicts)
    numbers = [f"{x:,}" for x in (len(verdicts), *(counts[outcome] for outcome in Outcome))]
    median = statistics.median(verdict.seconds for verdict in verdicts)
    return [f"`{row}`", *numbers, f"{median:.2f} s", "yes" if passes(verdicts) else "no"]


def _run(jobs: list[tuple[str, int]], processes: int | None) -> dict[str, list[Verdict]]:
    """Prints each answer that is not right, and each row's cost, as they come."""
    verdicts: dict[str, list[Verdict]] = {row: [] for row, _ in jobs}
    sizes = Counter(row for row, _ in jobs)
    with multiprocessing.Pool(processes, maxtasksperchild=300) as pool:
        for row, verdict in pool.imap_unordered(_examine, jobs):
            verdicts[row].append(verdict)
            if verdict.outcome is not Outcome.RIGHT:
                print(f"{row} {verdict.seed}: {verdict.outcome.value} ({verdict.seconds:.1f} s)")
                for reason in verdict.reasons[:4]:
                    print(f"    {reason[-400:] if 'Traceback' in reason else reason[:400]}")
            if len(verdicts[row]) == sizes[row]:
                answers = sum(one.seconds for one in verdicts[row])
                judging = sum(one.judging for one in verdicts[row])
                print(f"{row} is done: {answers:.0f} s for answers, {judging:.0f} s for judging")
            sys.stdout.flush()
    return verdicts


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help="by default, all")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, help="how many cases for each row")
    parser.add_argument("--seeds", type=int, nargs="+", help="these seeds alone")
    parser.add_argument("--show", action="store_true", help="print the questions, and ask none")
    parser.add_argument("--processes", type=int)
    options = parser.parse_args()
    if unknown := set(options.rows) - ROWS.keys():
        parser.error(f"there is no row {unknown.pop()}. Choose from {', '.join(ROWS)}.")
    jobs = [
        (row, seed)
        for row in options.rows or ROWS
        for seed in options.seeds
        or range(options.first, options.first + (options.count or ROWS[row].count))
    ]
    if options.show:
        for row, seed in jobs:
            print(f"# {row} {seed}\n{ROWS[row].case(seed).question()}\n")
        return 0
    started, verdicts = time.monotonic(), _run(jobs, options.processes)
    print(f"\n| {' | '.join(_HEADINGS)} |\n{'|---' * len(_HEADINGS)}|")
    for row, own in verdicts.items():
        print(f"| {' | '.join(_table_row(row, own))} |")
    print(f"\nIt took {(time.monotonic() - started) / 60:.1f} minutes.")
    return int(not all(map(passes, verdicts.values())))


if __name__ == "__main__":
    sys.exit(main())
