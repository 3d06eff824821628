#!/usr/bin/env python3
"""Compares seeded random programs, built with every rewrite forced, with their unoptimized builds.

Each program is built twice with the plugin, once under AddressSanitizer. The LLVM version, the
optimization level and the order option go round with the seed.
"""

import argparse
import os
import re
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parent))

from nests import SharedArrays
from private import PrivateArrays
from toolchain import FORCED, Build, run

BATCH = 20
KINDS = {"shared": SharedArrays, "private": PrivateArrays}
# Left to itself the vectorizer also loads the holes between strided elements, which are poisoned.
SANITIZED = ("-fsanitize=address", "-mllvm", "-enable-interleaved-mem-accesses=false")
COMMON = ("-ffp-contract=off", f"-I{HERE}")


def source(kind: str, seeds: range) -> str:
    functions, rows = zip(*(KINDS[kind](seed).program() for seed in seeds), strict=True)
    table = "\n".join(rows)
    return (
        f'#include "driver.h"\n{"".join(functions)}const struct program programs[] = {{\n{table}\n{{0}}}};\n'
    )


def builds(batch: int, versions: list[str]) -> list[Build]:
    order = ";order=first-touch;budget=300000" if batch % 5 == 4 else ";budget=300000"
    order += ";linearize=off" * (batch % 11 == 10)
    llvm = versions[batch % len(versions)]
    return [
        Build(llvm, (*COMMON, f"-O{1 + batch % 3}", *["-g"] * (batch % 7 == 0)), FORCED + order),
        Build(llvm, (*COMMON, f"-O{1 + batch // 2 % 3}", *SANITIZED), FORCED + order),
    ]


def compare(args: argparse.Namespace, seeds: range, scratch: Path) -> tuple[set[int], list[str]]:
    """The programs whose rewritten code ran, and what went wrong."""
    kind, versions = args.kind, args.llvm
    path, executable = scratch / f"{seeds.start}.c", scratch / str(seeds.start)
    path.write_text(source(kind, seeds))
    rewritten, faults = set(), []
    run(f"clang-{versions[0]}", "-w", *COMMON, path, scratch / f"{versions[0]}.o", "-lm", "-o", executable)
    expected = [line.split() for line in run(executable).splitlines()]
    for build in builds(seeds.start // BATCH, versions)[args.sanitized_only :]:
        driver = scratch / f"{build.llvm}{'-asan' * ('-fsanitize=address' in build.flags)}.o"
        try:
            ir = build.instrumented(path, executable, driver)
            for (seed, checksum, _), line in zip(expected, run(executable).splitlines(), strict=True):
                if line.split()[1] != checksum:
                    faults.append(f"seed {seed} differs with {build}")
                # A shrunk array has no other version, so its new name shows that the new code ran.
                definitions = re.findall(
                    rf"^(?:@table{seed}\.shrunk|define [^\n]*@run{seed}\(.*?^}})", ir, re.M | re.S
                )
                if line.split()[2] == "1" if kind == "shared" else ".shrunk" in "".join(definitions):
                    rewritten.add(int(seed))
        except RuntimeError as error:
            faults.append(f"seeds {seeds} with {build}: {error}")
    for file in (path, executable, executable.with_suffix(".o")):
        file.unlink(missing_ok=True)
    return rewritten, faults


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kind", choices=KINDS)
    parser.add_argument("--programs", type=int, default=200)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--llvm", nargs="+", default=["19", "22"])
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument("--sanitized-only", action="store_true", help="build once, for long runs")
    parser.add_argument("--show", action="store_true", help="print the programs instead")
    args = parser.parse_args()
    seeds = range(args.first, args.first + args.programs)
    if args.show:
        print(source(args.kind, seeds))
        return 0
    rewritten = faults = 0
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(args.jobs) as pool:
        scratch = Path(folder)
        for llvm in args.llvm:
            compile_driver = (f"clang-{llvm}", "-O2", "-c", HERE / "driver.c", "-o")
            run(*compile_driver, scratch / f"{llvm}.o")
            run(*compile_driver, scratch / f"{llvm}-asan.o", "-fsanitize=address")
        batches = [seeds[start : start + BATCH] for start in range(0, len(seeds), BATCH)]
        for ran, found in pool.map(lambda batch: compare(args, batch, scratch), batches):
            rewritten, faults = rewritten + len(ran), faults + len(found)
            print(*found, sep="\n", end="\n" if found else "", flush=True)
    print(
        f"{len(seeds)} {args.kind} programs, {faults} faults, rewritten code ran in {rewritten / len(seeds):.0%}"
    )
    return 1 if faults or 2 * rewritten <= len(seeds) else 0


if __name__ == "__main__":
    sys.exit(main())
