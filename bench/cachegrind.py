#!/usr/bin/env python3
"""Compares the first-level misses that `polypack report` predicts with those that cachegrind sees."""

import argparse
import itertools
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
# Valgrind has no AVX-512.
TARGET = ["-march=x86-64-v3"] if os.uname().machine == "x86_64" else []


def predicted(clang: str) -> dict[str, Counter[str]]:
    """The misses of each kernel as written, and of each that is rewritten with polypack."""
    command: list[str | Path] = [ROOT / "build/bin/polypack", "report", SOURCE, "--json"]
    command += [f"--cache={CAPACITY}", f"--line={LINE}", "--", *TARGET]
    environment = {**os.environ, "POLYPACK_CLANG": clang, "POLYPACK_OPTIONS": "cpu=target"}
    report = json.loads(subprocess.check_output(command, env=environment))
    misses: dict[str, Counter[str]] = {"before": Counter(), "after": Counter()}
    for nest in report["nests"]:
        for reference, when in itertools.product(nest["references"], misses):
            if counts := (reference[when] or {}).get("caches"):
                misses[when][nest["function"]] += counts["cold"] + counts["capacity"][0]
    return misses


def simulated(compiler: list[str], ways: int, scratch: Path) -> Counter[str]:
    program, profile = scratch / "kernels", scratch / "profile"
    environment = {**os.environ, "POLYPACK_OPTIONS": "cpu=target"}
    subprocess.run([*compiler, "-O2", *TARGET, SOURCE, "-o", program], check=True, env=environment)
    flags = ["--tool=cachegrind", "--cache-sim=yes", f"--D1={CAPACITY},{ways},{LINE}"]
    subprocess.run(
        ["valgrind", *flags, f"--cachegrind-out-file={profile}", program], check=True, capture_output=True
    )
    misses: Counter[str] = Counter()
    for line in profile.read_text().splitlines():
        if line.startswith("events:"):
            events = line.split()
        elif line.startswith("fn="):
            function = line.removeprefix("fn=").split(".polypack")[0]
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
    plugin = f"-fpass-plugin={ROOT}/build/lib/libpolypack-{args.llvm}.so"
    for when, title, compiler in [
        ("before", "as written", [clang]),
        ("after", "with polypack", [clang, plugin]),
    ]:
        with tempfile.TemporaryDirectory() as scratch:
            theirs = simulated(compiler, args.ways, Path(scratch))
        print(f"\n| {title} | predicted | cachegrind | difference |\n|---|---|---|---|")
        for kernel, misses in ours[when].items():
            print(f"| {kernel} | {misses:,} | {theirs[kernel]:,} | {misses / theirs[kernel] - 1:+.2%} |")
    print(f"\nThe report took {middle - start:.1f} s, cachegrind {time.perf_counter() - middle:.1f} s.")


if __name__ == "__main__":
    main()
