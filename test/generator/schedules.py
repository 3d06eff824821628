#!/usr/bin/env python3
"""Compares seeded random kernels, built with `schedule=always`, with their unoptimized builds.

The LLVM version, the optimization level, the vectors and the cache sizes go round with the seed.
Tiny caches make cache tiles smaller than the arrays. A third of the kernels are also built with
default options, and then run at a size that passes the thresholds of their guards.
"""

import argparse
import os
import re
import sys
from collections import Counter
from dataclasses import replace
from pathlib import Path

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parent))

import campaign
from campaign import Outcome
from kernels import Kernel
from toolchain import OPENMP, Build, has_openmp, run

BATCH = 10
NATIVE = ["-march=native"] if os.uname().machine == "x86_64" else []
TARGETS = [NATIVE, [], NATIVE, [*NATIVE, "-mprefer-vector-width=256"], ["-ffp-contract=off", *NATIVE]]
# What the IR of a kernel's rewritten loops shows, as a pattern.
FEATURES = {"vector tiles": r"(?:load|store) <\d+ x", "partial tiles": r"llvm\.masked\.|select <"}
# The same for its remarks.
REMARKS = {"skewed": "skewed", "fused": "fused", "contracted": "contracted", "threads": "among threads"}
REMARKS |= {
    "unrolled": "buffers it swaps",
    "inspected": "tests for zero",
    "sampled": "a sample of the tests",
    "complex": "complex product",
    "tile fronts": "wavefront of tiles",
}
RECORDING = ["-foptimization-record-passes=polypack"]


def source(seeds: range, build: str) -> str:
    """The kernels for one build, `ours` or `plain`. The plain one has the table of both."""
    text = f'#define KERNEL(seed) {build}##seed\n#include "kernels.h"\n'
    text += "".join(Kernel(seed).text() for seed in seeds)
    if build == "plain":
        text += "".join(f"kernel ours{seed};\n" for seed in seeds)
        table = "\n".join(Kernel(seed).entry() for seed in seeds)
        text += f"const struct entry entries[] = {{\n{table}\n{{0}}}};\n"
    return text


def builds(args: argparse.Namespace, batch: int) -> tuple[Build, Build | None]:
    """The forced build, and for some batches one with default options."""
    flags = [
        f"-I{HERE}",
        f"-O{(2, 3, 3, 1)[batch // 2 % 4]}",
        *TARGETS[batch % 5],
        *["-g"] * (batch % 7 == 0),
    ]
    flags += ["-fsanitize=address"] * (batch % 9 == 4)
    options = "schedule=always" + ";cache=2K+8K+1M" * (batch % 3 == 0) + ";linearize=off" * (batch % 13 == 12)
    options += ";threads=always" * (batch % 4 == 1 and has_openmp(args.llvm[0]))
    options += ";cpu=target" * (batch % 10 == 6)
    forced = Build(args.llvm[batch % len(args.llvm)], tuple(flags), campaign.options(args, options))
    return forced, replace(forced, options=campaign.options(args, "")) if batch % 3 == 1 else None


def count_features(outcome: Outcome, seeds: range, ran: list[int], ir: str, remarks: list[str]) -> None:
    counts: Counter[str] = Counter(reordered=len(ran))
    for seed in ran:
        code = "".join(re.findall(rf"^define [^\n]*@ours{seed}\.polypack.*?^}}", ir, re.M | re.S))
        counts.update(name for name, pattern in FEATURES.items() if re.search(pattern, code))
        said = "".join(each for each in remarks if re.match(rf"Passed.*Function: +ours{seed}\n", each, re.S))
        counts.update(name for name, words in REMARKS.items() if words in said)
    for name in ["reordered", *FEATURES, *REMARKS]:
        outcome.count(name, counts[name], len(seeds))


def compare(args: argparse.Namespace, seeds: range, scratch: Path) -> Outcome:
    forced, default = builds(args, seeds.start // BATCH)
    outcome = Outcome()
    with campaign.scratch_folder(scratch) as folder:
        ours, plain, reference = folder / "ours.c", folder / "plain.c", folder / "plain.o"
        executable, record = folder / "kernels", folder / "remarks.yaml"
        ours.write_text(source(seeds, "ours"))
        plain.write_text(source(seeds, "plain"))
        same_arithmetic = [flag for flag in forced.flags if flag.startswith(("-I", "-m", "-ffp"))]
        run(f"clang-{forced.llvm}", "-w", "-c", *same_arithmetic, plain, "-o", reference)
        for build in filter(None, [forced, default]):
            recording = replace(
                build, flags=(*build.flags, *RECORDING, f"-foptimization-record-file={record}")
            )
            linked = [reference, scratch / "driver.o", *[OPENMP] * ("threads" in build.options)]
            try:
                ir = recording.instrumented(ours, executable, *linked)
                lines = [
                    line.split() for line in run(executable, *["large"] * (build is default)).splitlines()
                ]
            except RuntimeError as error:
                outcome.fail(seeds, f"with {build}: {error}")
                continue
            for seed in (int(seed) for seed, verdict, _ in lines if verdict != "same"):
                outcome.fail(seed, f"differs with {build}")
            ran = [int(seed) for seed, _, taken in lines if taken == "1"]
            if build is default:
                outcome.count("ran by default", len(ran), len(seeds))
            else:
                count_features(outcome, seeds, ran, ir, record.read_text(encoding="latin-1").split("--- !"))
    return outcome


def main() -> int:
    parser = campaign.arguments(__doc__, programs=100)
    parser.add_argument("--show", nargs="?", const="ours", choices=["ours", "plain"], help="only print them")
    args = parser.parse_args()
    if args.show:
        print(*(source(seeds, args.show) for seeds in campaign.batches(args, BATCH)), sep="\n")
        return 0
    with campaign.scratch_folder() as scratch:
        run(f"clang-{args.llvm[0]}", "-O2", "-c", HERE / "kernels_driver.c", "-o", scratch / "driver.o")
        total = campaign.compare_all(args, BATCH, lambda seeds: compare(args, seeds, scratch))
    return campaign.report(args, "kernels", total, {"reordered": 0.5, "ran by default": 0.15})


if __name__ == "__main__":
    sys.exit(main())
