#!/usr/bin/env python3
"""Compares seeded random programs, built with every rewrite forced, with their unoptimized builds.

Each program is built twice with the plugin, once under AddressSanitizer. Some are also built with
default options. The LLVM version, the optimization level and the order option go round with the seed.
"""

import argparse
import re
import sys
from pathlib import Path

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parent))

import campaign
from campaign import Outcome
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


def builds(args: argparse.Namespace, batch: int) -> list[tuple[str, Build]]:
    """Each build, after the name of the share that it counts towards."""
    order = ";order=first-touch;budget=300000" if batch % 5 == 4 else ";budget=300000"
    order += ";linearize=off" * (batch % 11 == 10)
    llvm, forced = args.llvm[batch % len(args.llvm)], campaign.options(args, FORCED + order)
    flags = (*COMMON, f"-O{1 + batch % 3}", *["-g"] * (batch % 7 == 0))
    sanitized = (*COMMON, f"-O{1 + batch // 2 % 3}", *SANITIZED)
    default = Build(llvm, sanitized if args.sanitized_only else flags, campaign.options(args, ""))
    return [
        *[("ran when forced", Build(llvm, flags, forced))] * (not args.sanitized_only),
        ("ran when forced", Build(llvm, sanitized, forced)),
        *[("ran by default", default)] * (batch % 5 in (1, 2)),
    ]


def compare(args: argparse.Namespace, seeds: range, scratch: Path) -> Outcome:
    path, executable = scratch / f"{seeds.start}.c", scratch / str(seeds.start)
    path.write_text(source(args.kind, seeds))
    outcome = Outcome()
    rewritten: dict[str, set[str]] = {}
    run(f"clang-{args.llvm[0]}", "-w", *COMMON, path, scratch / f"{args.llvm[0]}.o", "-lm", "-o", executable)
    expected = [line.split() for line in run(executable).splitlines()]
    for share, build in builds(args, seeds.start // BATCH):
        driver = scratch / f"{build.llvm}{'-asan' * ('-fsanitize=address' in build.flags)}.o"
        ran = rewritten.setdefault(share, set())
        try:
            ir = build.instrumented(path, executable, driver)
            for (seed, checksum, _), line in zip(expected, run(executable).splitlines(), strict=True):
                if line.split()[1] != checksum:
                    outcome.fail(int(seed), f"differs with {build}")
                # A shrunk array has no other version, so its new name shows that the new code ran.
                definitions = re.findall(
                    rf"^(?:@table{seed}\.shrunk|define [^\n]*@run{seed}\(.*?^}})", ir, re.M | re.S
                )
                if line.split()[2] == "1" if args.kind == "shared" else ".shrunk" in "".join(definitions):
                    ran.add(seed)
        except RuntimeError as error:
            outcome.fail(seeds, f"with {build}: {error}")
    for share, ran in rewritten.items():
        outcome.count(share, len(ran), len(seeds))
    for file in (path, executable, executable.with_suffix(".o")):
        file.unlink(missing_ok=True)
    return outcome


def main() -> int:
    parser = campaign.arguments(__doc__, programs=200)
    parser.add_argument("kind", choices=KINDS)
    parser.add_argument("--sanitized-only", action="store_true", help="skip other builds, for long runs")
    args = parser.parse_args()
    if args.show:
        print(*(source(args.kind, seeds) for seeds in campaign.batches(args, BATCH)), sep="\n")
        return 0
    with campaign.scratch_folder() as scratch:
        for llvm in args.llvm:
            compile_driver = (f"clang-{llvm}", "-O2", "-c", HERE / "driver.c", "-o")
            run(*compile_driver, scratch / f"{llvm}.o")
            run(*compile_driver, scratch / f"{llvm}-asan.o", "-fsanitize=address")
        total = campaign.compare_all(args, BATCH, lambda seeds: compare(args, seeds, scratch))
    # The sizes are below most thresholds, so the default builds mainly test the way around the new loops.
    return campaign.report(args, f"{args.kind} programs", total, {"ran when forced": 0.5})


if __name__ == "__main__":
    sys.exit(main())
