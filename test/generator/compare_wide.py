#!/usr/bin/env python3
"""Compares the seeded random programs of wide.py with their plain builds, and checks their models.

Each batch is built with every rewrite forced, and with `check=model`. The language, the LLVM
version, the optimization level, `-g`, `-m32` and fused multiply-add go round with the seed.
Contraction is left on, as it is by default.
"""

import argparse
import itertools
import os
import random
import subprocess
import sys
import tempfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parent))

from toolchain import FORCED, Build, run
from wide import BATCH, WideArrays, is_cpp

MODES = {"rewritten": f"{FORCED};budget=300000", "checked": "check=model;budget=300000"}
# The x87 keeps more bits in registers than in memory, so its results depend on the register allocator.
NARROW = ("-m32", "-msse2", "-mfpmath=sse")
FUSED = ("-mfma",)


def source(seeds: list[int]) -> str:
    functions, rows = zip(*(WideArrays(seed).program() for seed in seeds), strict=True)
    table = "\n".join(rows)
    return f'#include "wide.h"\n{"".join(functions)}const struct program programs[] = {{\n{table}\n{{0}}}};\n'


def targets(llvm: str, scratch: Path) -> list[tuple[str, ...]]:
    """The flags of each target whose programs this machine can build and run."""
    probe = scratch / "probe.c"
    probe.write_text("volatile double x = 1; int main(void) { return x * x + x != 2; }")

    def works(flags: tuple[str, ...]) -> bool:
        command = [f"clang-{llvm}", *flags, str(probe), "-o", str(scratch / "probe")]
        return all(
            subprocess.run(each, capture_output=True).returncode == 0 for each in (command, command[-1:])
        )

    return [flags for flags in [(), FUSED, NARROW] if works(flags)]


@dataclass
class Campaign:
    versions: list[str]
    targets: list[tuple[str, ...]]
    scratch: Path

    def driver(self, target: tuple[str, ...]) -> Path:
        return self.scratch / f"driver{self.targets.index(target)}.o"

    def plain(self, llvm: str, target: tuple[str, ...], flags: list[str], path: Path) -> list[list[str]]:
        executable = path.with_suffix(".plain")
        run(f"clang-{llvm}", "-w", *target, *flags, path, self.driver(target), "-lm", "-o", executable)
        return [line.split() for line in run(executable).splitlines()]

    def compare(self, seeds: list[int]) -> tuple[Counter[str], list[str]]:
        """For each mode, the programs in which the plugin's code ran; and what went wrong."""
        batch = seeds[0] // BATCH
        dice = random.Random(batch)
        llvm, target = self.versions[batch // 2 % len(self.versions)], self.targets[batch % len(self.targets)]
        common = [f"-I{HERE}", "-Wno-c++11-narrowing"]
        flags = [*common, dice.choice(["-O1", "-O2", "-O2", "-O3"]), dice.choice(["-g", "-g0"])]
        ran: Counter[str] = Counter()
        faults = []
        with tempfile.TemporaryDirectory(dir=self.scratch) as folder:
            path = Path(folder) / ("programs.cpp" if is_cpp(seeds[0]) else "programs.c")
            path.write_text(source(seeds))
            expected = self.plain(llvm, target, common, path)
            for mode, options in MODES.items():
                build, executable = Build(llvm, (*target, *flags), options), Path(folder) / mode
                try:
                    build.instrumented(path, executable, self.driver(target))
                    lines = [line.split() for line in run(executable).splitlines()]
                except RuntimeError as error:
                    faults.append(f"seeds {seeds[0]} to {seeds[-1]} with {build}: {error}")
                    continue
                ran[mode] += sum(taken == "1" for _, _, taken in lines)
                differing = differences(lines, expected)
                # LLVM itself may fuse other operations when it optimizes. That build costs more.
                if differing:
                    differing &= differences(lines, self.plain(llvm, target, flags, path))
                faults += [f"seed {seed} differs with {build}" for seed in sorted(differing)]
        return ran, faults


def differences(lines: list[list[str]], expected: list[list[str]]) -> set[str]:
    return {line[0] for line, other in zip(lines, expected, strict=True) if line[:2] != other[:2]}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--programs", type=int, default=120)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--llvm", nargs="+", default=["19", "22"])
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument("--show", action="store_true", help="print the programs instead")
    args = parser.parse_args()
    seeds = range(args.first, args.first + args.programs)
    batches = [list(batch) for _, batch in itertools.groupby(seeds, lambda seed: seed // BATCH)]
    if args.show:
        print(*map(source, batches), sep="\n")
        return 0
    total: Counter[str] = Counter()
    faults = 0
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(args.jobs) as pool:
        campaign = Campaign(args.llvm, targets(args.llvm[0], Path(folder)), Path(folder))
        for target in campaign.targets:
            run(
                f"clang-{args.llvm[0]}",
                "-O2",
                *target,
                "-c",
                HERE / "driver.c",
                "-o",
                campaign.driver(target),
            )
        for ran, found in pool.map(campaign.compare, batches):
            total, faults = total + ran, faults + len(found)
            print(*found, sep="\n", end="\n" if found else "", flush=True)
    shares = ", ".join(f"{mode} code ran in {total[mode] / len(seeds):.0%}" for mode in MODES)
    names = ", ".join(target[0] if target else "default" for target in campaign.targets)
    print(f"{len(seeds)} wide programs, {faults} faults, {shares}; targets: {names}")
    return 1 if faults or any(2 * total[mode] <= len(seeds) for mode in MODES) else 0


if __name__ == "__main__":
    sys.exit(main())
