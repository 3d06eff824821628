#!/usr/bin/env python3
"""Races `polypack count` against barvinok on one core, by barvinok's time for each problem."""

import json
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import islpy

ROOT = Path(__file__).resolve().parent.parent
CLASSES = {"under 2 ms": (0.0, 0.002), "2 to 50 ms": (0.002, 0.05), "over 50 ms": (0.05, float("inf"))}
OURS = [str(ROOT / "build/bin/polypack"), "count", "-"]
THEIRS = [sys.executable, "-c", "import islpy, sys\nfor line in sys.stdin: islpy.Set(line).card()"]


def sets(name: str) -> list[str]:
    return [json.loads(line)["set"] for line in (ROOT / f"test/data/{name}.jsonl").read_text().splitlines()]


def run(command: list[str], batch: list[str]) -> subprocess.CompletedProcess[str]:
    return subprocess.run(command, input="\n".join(batch), capture_output=True, text=True, check=True)


def barvinok(text: str) -> str:
    return str(islpy.Set(text).card())


def best_seconds(work: Callable[[], object]) -> float:
    def once() -> float:
        start = time.perf_counter()
        work()
        return time.perf_counter() - start

    return min(once() for _ in range(3))


def peak_mib(command: list[str], batch: list[str]) -> float:
    return int(run(["time", "-f", "%M", *command], batch).stderr.split()[-1]) / 1024


def main() -> None:
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    problems = sets("published") + sets("compiler") + sets("cones")
    theirs = {text: best_seconds(partial(barvinok, text)) for text in problems}
    python = peak_mib(THEIRS, [])
    peaks = "peak MiB | barvinok's, above Python's"
    print(f"| barvinok's time | problems | times as fast | median length | longest | {peaks} |")
    print("|---|---|---|---|---|---|---|")
    for name, (low, high) in CLASSES.items():
        if batch := [text for text in theirs if low <= theirs[text] < high]:
            ratio = sum(theirs[text] for text in batch) / best_seconds(partial(run, OURS, batch))
            answers = zip(batch, run(OURS, batch).stdout.splitlines(), strict=True)
            lengths = [len(ours) / len(barvinok(text)) for text, ours in answers]
            length = f"{statistics.median(lengths):.2f} | {max(lengths):.1f}"
            memory = f"{peak_mib(OURS, batch):.1f} | {peak_mib(THEIRS, batch) - python:.1f}"
            print(f"| {name} | {len(batch)} | {ratio:.1f} | {length} | {memory} |")
    slowest = max(best_seconds(partial(run, OURS, [text])) for text in sets("progressions"))
    print(f"\nThe slowest union of progressions takes {1000 * slowest:.0f} ms.\n")


if __name__ == "__main__":
    main()
