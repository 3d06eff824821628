#!/usr/bin/env python3
"""Times the generator's random kernels with and without polypack, and lists those that lose.

The costs were tuned on other programs, so this shows where the estimate is wrong. Only kernels that
get a second version count. `test/generator/schedules.py --first SEED --programs 1 --show` prints one.
"""

import argparse
import os
import re
import statistics
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
GENERATOR = ROOT / "test/generator"
BATCH = 10
# A case loses if it runs at less than this share of the plain speed, twice.
LEAST_SPEED = 0.85
# Shorter runs are mostly the clock.
LEAST_SECONDS = 3e-6

# A seed and a size.
Case = tuple[int, int]


def run(*command: str | Path) -> str:
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def build(seeds: range, compiler: list[str], plugin: Path, folder: Path) -> tuple[Path, set[int]]:
    """An executable with both builds of some kernels, and the seeds of those that are rewritten."""
    shown = [GENERATOR / "schedules.py", f"--first={seeds.start}", f"--programs={len(seeds)}"]
    stem = folder / str(seeds.start)
    ours, plain = stem.with_suffix(".c"), stem.with_suffix(".plain.c")
    ours.write_text(run(sys.executable, *map(str, shown), "--show"))
    plain.write_text(run(sys.executable, *map(str, shown), "--show=plain"))
    run(*compiler, f"-fpass-plugin={plugin}", "-c", ours, "-o", stem.with_suffix(".o"))
    run(*compiler, plain, stem.with_suffix(".o"), folder / "driver.o", "-lm", "-o", stem)
    functions = run("objdump", "-d", stem).split("\n\n")
    names = (re.match(r"\w+ <ours(\d+)>:", each) for each in functions if ".polypack" in each)
    return stem, {int(name[1]) for name in names if name}


def speeds(executable: Path, rewritten: set[int]) -> dict[Case, float]:
    lines = (line.split() for line in run(executable).splitlines())
    return {
        (int(seed), int(size)): float(plain) / float(ours)
        for seed, size, plain, ours in lines
        if int(seed) in rewritten and float(plain) >= LEAST_SECONDS
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--llvm", default="19")
    parser.add_argument("--plugin", type=Path, help="another plugin than the one under build/lib")
    parser.add_argument("--programs", type=int, default=500)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--portable", action="store_true", help="build without -march=native")
    args = parser.parse_args()
    plugin = args.plugin or ROOT / f"build/lib/libpolypack-{args.llvm}.so"
    compiler = [f"clang-{args.llvm}", "-O3", "-w", "-falign-functions=64", f"-I{GENERATOR}"]
    compiler += [] if args.portable else ["-march=native"]
    seeds = range(args.first, args.first + args.programs)
    found: dict[Case, float] = {}
    with tempfile.TemporaryDirectory() as name, ThreadPoolExecutor(os.cpu_count()) as pool:
        folder = Path(name)
        run(*compiler, "-c", ROOT / "bench/generated.c", "-o", folder / "driver.o")
        batches = (seeds[start : start + BATCH] for start in range(0, len(seeds), BATCH))
        for built in list(pool.map(lambda batch: build(batch, compiler, plugin, folder), batches)):
            first = speeds(*built)
            second = speeds(*built) if any(speed < LEAST_SPEED for speed in first.values()) else {}
            found |= {case: max(speed, second.get(case, 0)) for case, speed in first.items()}
    losses = sorted((speed, case) for case, speed in found.items() if speed < LEAST_SPEED)
    for speed, (seed, size) in losses:
        print(f"seed {seed} at n = {size}: {speed:.2f}")
    mean = statistics.geometric_mean(found.values())
    print(f"{len(found)} cases, {mean:.2f} times as fast in the geometric mean; {len(losses)} lose")


if __name__ == "__main__":
    main()
