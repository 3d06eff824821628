#!/usr/bin/env python3
"""Compares the first-level misses that `polypack report` predicts with those that cachegrind sees."""

import argparse
import json
import os
import subprocess
import tempfile
import time
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
SOURCE = ROOT / "bench/kernels.c"
CAPACITY, LINE = 32768, 64


def predicted(clang: str) -> Counter[str]:
    command: list[str | Path] = [ROOT / "build/bin/polypack", "report", SOURCE, "--json"]
    command += [f"--cache={CAPACITY}", f"--line={LINE}"]
    report = json.loads(subprocess.check_output(command, env={**os.environ, "POLYPACK_CLANG": clang}))
    misses: Counter[str] = Counter()
    for nest in report["nests"]:
        for counts in (reference["before"]["caches"] for reference in nest["references"]):
            misses[nest["function"]] += counts["cold"] + counts["capacity"][0]
    return misses


def simulated(clang: str, ways: int, scratch: Path) -> Counter[str]:
    program, profile = scratch / "kernels", scratch / "profile"
    subprocess.run([clang, "-O2", SOURCE, "-o", program], check=True)
    flags = ["--tool=cachegrind", "--cache-sim=yes", f"--D1={CAPACITY},{ways},{LINE}"]
    subprocess.run(
        ["valgrind", *flags, f"--cachegrind-out-file={profile}", program], check=True, capture_output=True
    )
    misses: Counter[str] = Counter()
    for line in profile.read_text().splitlines():
        if line.startswith("events:"):
            events = line.split()
        elif line.startswith("fn="):
            function = line.removeprefix("fn=")
        elif line[:1].isdigit():
            counts = dict(zip(events, map(int, line.split()), strict=False))
            misses[function] += counts["D1mr"] + counts["D1mw"]
    return misses


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--llvm", default="19")
    parser.add_argument("--ways", type=int, default=CAPACITY // LINE, help="of cachegrind's cache")
    args = parser.parse_args()
    clang, start = f"clang-{args.llvm}", time.perf_counter()
    ours, middle = predicted(clang), time.perf_counter()
    with tempfile.TemporaryDirectory() as scratch:
        theirs = simulated(clang, args.ways, Path(scratch))
    print("| kernel | predicted | cachegrind | difference |\n|---|---|---|---|")
    for kernel, misses in ours.items():
        print(f"| {kernel} | {misses:,} | {theirs[kernel]:,} | {misses / theirs[kernel] - 1:+.2%} |")
    print(f"\nThe report took {middle - start:.1f} s, cachegrind {time.perf_counter() - middle:.1f} s.")


if __name__ == "__main__":
    main()
