"""`python -m audit`: count the answers that are right, honestly incomplete or silently wrong."""

from __future__ import annotations

import argparse
import itertools
import multiprocessing
import signal
import statistics
import sys
import time
from collections import Counter
from typing import Any, NamedTuple

import trophic
from audit.communities import community
from audit.disguises import disguised
from audit.judges import JUDGES, Indices
from audit.patches import in_patches

COUNTS = {
    "analyze": 2000,
    "bifurcate": 300,
    "theory": 500,
    "scale": 200,
    "curve": 200,
    "indices": 200,
    "analyze-maps": 300,
    "analyze-delays": 100,
    "bifurcate-maps": 60,
    "bifurcate-forced": 60,
    "bifurcate-delays": 30,
}
# A diagram with chaos is always incomplete, and maps and delays make chaos common.
_MOST_INCOMPLETE = {
    "indices": 0.1,
    "analyze-maps": 0.1,
    "analyze-delays": 0.1,
    "bifurcate-forced": 0.2,
}
_MOST_INCOMPLETE |= {"bifurcate-maps": 0.4, "bifurcate-delays": 0.4}
_SECONDS = 60


class Verdict(NamedTuple):
    """`outcome` is right, incomplete or wrong. A crash is wrong, and a refusal incomplete."""

    seed: int
    outcome: str
    reason: str
    seconds: float


class _TooSlow(BaseException):
    pass


def _interrupt(*_: Any) -> None:
    raise _TooSlow


def case(command: str, seed: int) -> Any:
    if command == "indices":
        small = (community("analyze", seed + 1_000_000 * k) for k in itertools.count())
        return Indices(
            *in_patches(next(x for x in small if len(x.terms) < 3 and not x.pulse), seed)
        )
    made = community(command, seed)
    return JUDGES[command.partition("-")[0]](made, disguised(made, seed, pair=command == "theory"))


def examine(command: str, seed: int) -> Verdict:
    judge, started = case(command, seed), time.process_time()
    try:
        result = judge.answer()
    except _TooSlow:
        return Verdict(seed, "incomplete", f"no answer in {_SECONDS} s", _SECONDS)
    except trophic.TrophicError as error:
        return Verdict(seed, "incomplete", f"refused: {error}", time.process_time() - started)
    except Exception as error:
        return Verdict(seed, "wrong", f"crashed: {error!r}", time.process_time() - started)
    finally:
        if hasattr(signal, "setitimer"):
            signal.setitimer(signal.ITIMER_PROF, 0)
    seconds = time.process_time() - started
    if result.status == "incomplete":
        return Verdict(seed, "incomplete", " ".join(result.notes), seconds)
    fault = next(judge.faults(result), "")
    return Verdict(seed, "wrong" if fault else "right", fault, seconds)


def _examine_in_time(job: tuple[str, int]) -> Verdict:
    if hasattr(signal, "setitimer"):
        signal.signal(signal.SIGPROF, _interrupt)
        signal.setitimer(signal.ITIMER_PROF, _SECONDS)
    return examine(*job)


def _audit(command: str, seeds: range | list[int], processes: int | None) -> bool:
    verdicts = []
    with multiprocessing.Pool(processes, maxtasksperchild=200) as pool:
        for verdict in pool.imap_unordered(_examine_in_time, [(command, seed) for seed in seeds]):
            verdicts.append(verdict)
            if verdict.outcome != "right":
                seed, outcome, reason, seconds = verdict
                print(f"{command} {seed} {outcome} ({seconds:.1f} s): {reason[:400]}", flush=True)
    counts = Counter(verdict.outcome for verdict in verdicts)
    times = [verdict.seconds for verdict in verdicts]
    print(
        f"{command}: {len(verdicts)} models, {counts['right']} right, {counts['incomplete']} "
        f"incomplete, {counts['wrong']} silently wrong; median {statistics.median(times):.2f} s, "
        f"mean {statistics.mean(times):.2f} s",
        flush=True,
    )
    allowed = _MOST_INCOMPLETE.get(command, 0.05) * len(verdicts)
    return not counts["wrong"] and counts["incomplete"] <= allowed


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commands", nargs="*", metavar="COMMAND", help="by default, all")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, help="how many models for each command")
    parser.add_argument("--seeds", type=int, nargs="+", help="these seeds alone")
    parser.add_argument("--show", action="store_true", help="print the models, and run nothing")
    parser.add_argument("--processes", type=int)
    options = parser.parse_args()
    if unknown := set(options.commands) - COUNTS.keys():
        parser.error(f"there is no audit of {unknown.pop()}. Choose from {', '.join(COUNTS)}.")
    passed = True
    for command in options.commands or COUNTS:
        count = options.count or COUNTS[command]
        seeds = options.seeds or range(options.first, options.first + count)
        if options.show:
            for seed in seeds:
                print(f"# {command} {seed}\n{case(command, seed).disguise.text}\n")
        else:
            passed &= _audit(command, seeds, options.processes)
    return int(not passed)


if __name__ == "__main__":
    sys.exit(main())
