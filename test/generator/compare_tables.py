#!/usr/bin/env python3
"""Compares seeded random programs with private tables against their unoptimized builds.

Each file of programs is built with shrinking forced, under AddressSanitizer, and under `check=model`.
Some are also built with default options. The language, the LLVM version, the optimization level and
the target go round with the seed.
"""

import argparse
import os
import re
import subprocess
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

import campaign
from campaign import Outcome
from tables import LINES, source
from toolchain import plugin

BATCH = 25
FEATURES = {
    "shrunk": r"(?!.* from (.*) to \2 bytes)",
    "with a window": ".* live",
    "with tested subscripts": ".* are tested",
}


def is_in_cpp(seeds: range) -> bool:
    return seeds.start // BATCH % 3 == 2


def compare(args: argparse.Namespace, seeds: range, scratch: Path) -> Outcome:
    batch = seeds.start // BATCH
    llvm, is_cpp = args.llvm[batch % len(args.llvm)], is_in_cpp(seeds)
    path, executable = scratch / f"{seeds.start}.{'cpp' if is_cpp else 'c'}", scratch / str(seeds.start)
    path.write_text(source(seeds, is_cpp))

    def build_and_run(flags: list[str], options: str) -> tuple[list[str], str]:
        compiler = [f"clang{'++' * is_cpp}-{llvm}", "-w", "-fno-caret-diagnostics", "-fno-crash-diagnostics"]
        environment = {**os.environ, "POLYPACK_OPTIONS": options}
        outputs = []
        for command in ([*compiler, *flags, str(path), "-o", str(executable)], [str(executable)]):
            outputs.append(subprocess.run(command, capture_output=True, text=True, env=environment))
            if outputs[-1].returncode:
                complaints = [line for line in outputs[-1].stderr.splitlines() if "remark:" not in line]
                raise RuntimeError("\n".join(complaints[:8]) or f"exit status {outputs[-1].returncode}")
        return outputs[1].stdout.splitlines(), outputs[0].stderr

    loading = [f"-fpass-plugin={plugin(llvm)}", "-fverify-intermediate-code"]
    # Loops are left alone afterwards, which saves most of the compile time.
    common = [*loading, f"-O{[2, 3, 1, 2, 's'][batch // 2 % 5]}", "-Rpass=polypack", "-Rpass-missed=polypack"]
    common += ["-fno-vectorize", "-fno-slp-vectorize"] * (batch % 4 > 0) + ["-g"] * (batch % 7 == 0)
    order = ";order=first-touch;budget=500000" * (batch % 13 == 12)
    shrinking = f"linearize=always;schedule=off;hints=off{order}"
    forced = campaign.options(args, shrinking)
    builds = [
        ([*common, "-fsanitize=address"], forced, FEATURES),
        (common, campaign.options(args, shrinking, checks_model=True), {}),
    ]
    if batch % 8 in (0, 1, 5):
        builds.append((common, campaign.options(args, ""), {"shrunk by default": FEATURES["shrunk"]}))
    elif batch % 8 == 4 and not is_cpp:
        builds.append(([*common, "-m32"], forced, {}))
    expected, outcome = build_and_run(["-O0"], "")[0], Outcome()
    for flags, options, features in builds:
        where = f"with LLVM {llvm}, {' '.join(flags[2:])}, {options or 'default options'}"
        try:
            lines, remarks = build_and_run(flags, options)
        except RuntimeError as error:
            outcome.fail(seeds, f"{where}: {error}")
            continue
        for seed, wanted, found in zip(seeds, expected, lines, strict=True):
            if wanted != found:
                outcome.fail(seed, f"differs {where}")
        for line in re.findall(".*internal error.*", remarks):
            outcome.fail(seeds, f"{where}: {line}")
        for feature, words in features.items():
            places = re.finditer(rf":(\d+):\d+: remark: (?=shrank){words}", remarks)
            outcome.count(feature, len({int(place[1]) // LINES for place in places}), len(seeds))
    path.unlink()
    executable.unlink(missing_ok=True)
    return outcome


def main() -> int:
    args = campaign.arguments(__doc__, programs=150).parse_args()
    if args.show:
        print(*(source(seeds, is_in_cpp(seeds)) for seeds in campaign.batches(args, BATCH)), sep="\n")
        return 0
    with campaign.scratch_folder() as scratch:
        total = campaign.compare_all(args, BATCH, lambda seeds: compare(args, seeds, scratch))
    return campaign.report(args, "programs with tables", total, {"shrunk": 0.5, "shrunk by default": 0.1})


if __name__ == "__main__":
    sys.exit(main())
