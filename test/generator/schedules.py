#!/usr/bin/env python3
"""Compares seeded random kernels, built with `schedule=always`, with their unoptimized builds.

The LLVM version, the optimization level, the vectors and the cache sizes go round with the seed.
Tiny caches make cache tiles smaller than the arrays.
"""

import argparse
import os
import re
import sys
import tempfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parent))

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


def build_for(batch: int, versions: list[str]) -> Build:
    flags = [
        f"-I{HERE}",
        f"-O{(2, 3, 3, 1)[batch // 2 % 4]}",
        *TARGETS[batch % 5],
        *["-g"] * (batch % 7 == 0),
    ]
    flags += ["-fsanitize=address"] * (batch % 9 == 4)
    options = "schedule=always" + ";cache=2K+8K+1M" * (batch % 3 == 0) + ";linearize=off" * (batch % 13 == 12)
    options += ";threads=always" * (batch % 4 == 1 and has_openmp(versions[0])) + ";cpu=target" * (
        batch % 10 == 6
    )
    return Build(versions[batch % len(versions)], tuple(flags), options)


def compare(seeds: range, versions: list[str], scratch: Path) -> tuple[Counter[str], list[str]]:
    """How many kernels reached each kind of code, and what went wrong."""
    build, stem = build_for(seeds.start // BATCH, versions), scratch / str(seeds.start)
    ours, plain, reference = (stem.with_suffix(suffix) for suffix in (".c", ".plain.c", ".plain.o"))
    record = stem.with_suffix(".yaml")
    build = replace(build, flags=(*build.flags, *RECORDING, f"-foptimization-record-file={record}"))
    ours.write_text(source(seeds, "ours"))
    plain.write_text(source(seeds, "plain"))
    counts: Counter[str] = Counter()
    try:
        same_arithmetic = [flag for flag in build.flags if flag.startswith(("-I", "-m", "-ffp"))]
        run(f"clang-{build.llvm}", "-w", "-c", *same_arithmetic, plain, "-o", reference)
        ir = build.instrumented(
            ours, stem, reference, scratch / "driver.o", *[OPENMP] * ("threads" in build.options)
        )
        remarks = record.read_text(encoding="latin-1").split("--- !")
        lines = [line.split() for line in run(stem).splitlines()]
    except RuntimeError as error:
        return counts, [f"seeds {seeds} with {build}: {error}"]
    finally:
        for file in (stem, ours, plain, reference, record, stem.with_suffix(".o")):
            file.unlink(missing_ok=True)
    for seed, _, _ in (line for line in lines if line[2] == "1"):
        code = "".join(re.findall(rf"^define [^\n]*@ours{seed}\.polypack.*?^}}", ir, re.M | re.S))
        counts.update(
            ["reordered", *(name for name, pattern in FEATURES.items() if re.search(pattern, code))]
        )
        said = "".join(each for each in remarks if re.match(rf"Passed.*Function: +ours{seed}\n", each, re.S))
        counts.update(name for name, words in REMARKS.items() if words in said)
    return counts, [f"seed {seed} differs with {build}" for seed, verdict, _ in lines if verdict != "same"]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--programs", type=int, default=100)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--llvm", nargs="+", default=["19", "22"])
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument("--show", nargs="?", const="ours", choices=["ours", "plain"], help="only print them")
    args = parser.parse_args()
    seeds = range(args.first, args.first + args.programs)
    if args.show:
        print(source(seeds, args.show))
        return 0
    counts: Counter[str] = Counter()
    faults = 0
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(args.jobs) as pool:
        scratch = Path(folder)
        run(f"clang-{args.llvm[0]}", "-O2", "-c", HERE / "kernels_driver.c", "-o", scratch / "driver.o")
        batches = [seeds[start : start + BATCH] for start in range(0, len(seeds), BATCH)]
        for reached, found in pool.map(lambda batch: compare(batch, args.llvm, scratch), batches):
            counts, faults = counts + reached, faults + len(found)
            print(*found, sep="\n", end="\n" if found else "", flush=True)
    shares = ", ".join(
        f"{name} {counts[name] / len(seeds):.0%}" for name in ["reordered", *FEATURES, *REMARKS]
    )
    print(f"{len(seeds)} kernels, {faults} faults; {shares}")
    return 1 if faults or 2 * counts["reordered"] <= len(seeds) else 0


if __name__ == "__main__":
    sys.exit(main())
