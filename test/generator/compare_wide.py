#!/usr/bin/env python3
"""Compares the seeded random programs of wide.py with their plain builds, and checks their models.

Each batch is built with every rewrite forced, and with `check=model`; some also with default options.
The language, the LLVM version, the optimization level, `-g`, `-m32` and fused multiply-add go round
with the seed. Contraction is left on, as it is by default.
"""

import argparse
import random
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parent))

import campaign
from campaign import Outcome
from toolchain import FORCED, Build, run
from wide import BATCH, WideArrays, is_cpp

# The x87 keeps more bits in registers than in memory, so its results depend on the register allocator.
NARROW = ("-m32", "-msse2", "-mfpmath=sse")
FUSED = ("-mfma",)


def source(seeds: range) -> str:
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
class Comparison:
    args: argparse.Namespace
    targets: list[tuple[str, ...]]
    scratch: Path

    def driver(self, target: tuple[str, ...]) -> Path:
        return self.scratch / f"driver{self.targets.index(target)}.o"

    def plain(self, llvm: str, target: tuple[str, ...], flags: list[str], path: Path) -> list[list[str]]:
        executable = path.with_suffix(".plain")
        run(f"clang-{llvm}", "-w", *target, *flags, path, self.driver(target), "-lm", "-o", executable)
        return [line.split() for line in run(executable).splitlines()]

    def modes(self, batch: int) -> dict[str, str]:
        """The options of each build, by the name of the share that it counts towards."""
        modes = {
            "ran when forced": campaign.options(self.args, f"{FORCED};budget=300000"),
            "checked": campaign.options(self.args, "budget=300000", checks_model=True),
        }
        return modes | ({"ran by default": campaign.options(self.args, "")} if batch % 5 in (1, 2) else {})

    def compare(self, seeds: range) -> Outcome:
        batch, versions = seeds[0] // BATCH, self.args.llvm
        dice = random.Random(batch)
        llvm, target = versions[batch // 2 % len(versions)], self.targets[batch % len(self.targets)]
        common = [f"-I{HERE}", "-Wno-c++11-narrowing"]
        flags = [*common, dice.choice(["-O1", "-O2", "-O2", "-O3"]), dice.choice(["-g", "-g0"])]
        outcome = Outcome()
        with campaign.scratch_folder(self.scratch) as folder:
            path = folder / ("programs.cpp" if is_cpp(seeds[0]) else "programs.c")
            path.write_text(source(seeds))
            expected = self.plain(llvm, target, common, path)
            for share, options in self.modes(batch).items():
                build, executable = Build(llvm, (*target, *flags), options), folder / "ours"
                try:
                    build.instrumented(path, executable, self.driver(target))
                    lines = [line.split() for line in run(executable).splitlines()]
                except RuntimeError as error:
                    outcome.fail(seeds, f"with {build}: {error}")
                    continue
                outcome.count(share, sum(taken == "1" for _, _, taken in lines), len(seeds))
                differing = differences(lines, expected)
                # LLVM itself may fuse other operations when it optimizes. That build costs more.
                if differing:
                    differing &= differences(lines, self.plain(llvm, target, flags, path))
                for seed in sorted(differing):
                    outcome.fail(seed, f"differs with {build}")
        return outcome


def differences(lines: list[list[str]], expected: list[list[str]]) -> set[int]:
    return {int(line[0]) for line, other in zip(lines, expected, strict=True) if line[:2] != other[:2]}


def main() -> int:
    args = campaign.arguments(__doc__, programs=120).parse_args()
    if args.show:
        print(*map(source, campaign.batches(args, BATCH)), sep="\n")
        return 0
    with campaign.scratch_folder() as scratch:
        comparison = Comparison(args, targets(args.llvm[0], scratch), scratch)
        for target in comparison.targets:
            run(
                f"clang-{args.llvm[0]}",
                "-O2",
                *target,
                "-c",
                HERE / "driver.c",
                "-o",
                comparison.driver(target),
            )
        total = campaign.compare_all(args, BATCH, comparison.compare)
    names = ", ".join(target[0] if target else "default" for target in comparison.targets)
    # The sizes are below most thresholds, so the default builds mainly test the way around the new loops.
    return campaign.report(args, f"wide programs ({names})", total, {"ran when forced": 0.5, "checked": 0.5})


if __name__ == "__main__":
    sys.exit(main())
