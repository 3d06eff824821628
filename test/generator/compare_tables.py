#!/usr/bin/env python3
"""Compares seeded random programs with private tables against their unoptimized builds.

Each file of programs is built with shrinking forced, under AddressSanitizer, and under `check=model`.
The language, the LLVM version, the optimization level and the target go round with the seed.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from tables import LINES, source

ROOT = Path(__file__).resolve().parents[2]
BATCH = 25
FEATURES = {
    "shrunk": r"(?!.* from (.*) to \2 bytes)",
    "with a window": ".* live",
    "with tested subscripts": ".* are tested",
}


def compare(args: argparse.Namespace, seeds: range, scratch: Path) -> tuple[Counter[str], list[str]]:
    """How many of the programs were shrunk in each way, and what went wrong."""
    batch = seeds.start // BATCH
    llvm, is_cpp = args.llvm[batch % len(args.llvm)], batch % 3 == 2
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

    plugin = [f"-fpass-plugin={ROOT}/build/lib/libpolypack-{llvm}.so", "-fverify-intermediate-code"]
    # Loops are left alone afterwards, which saves most of the compile time.
    common = [*plugin, f"-O{[2, 3, 1, 2, 's'][batch // 2 % 5]}", "-Rpass=polypack", "-Rpass-missed=polypack"]
    common += ["-fno-vectorize", "-fno-slp-vectorize"] * (batch % 4 > 0) + ["-g"] * (batch % 7 == 0)
    forced = "linearize=always;schedule=off;hints=off" + ";order=first-touch;budget=500000" * (
        batch % 13 == 12
    )
    builds = [([*common, "-fsanitize=address"], forced), (common, f"{forced};check=model")]
    if batch % 8 == 0:
        builds.append((common, ""))
    elif batch % 8 == 4 and not is_cpp:
        builds.append(([*common, "-m32"], forced))
    expected, faults, counts = build_and_run(["-O0"], "")[0], [], Counter[str]()
    for number, (flags, options) in enumerate(builds):
        where = f"with LLVM {llvm}, {' '.join(flags[2:])}, {options}"
        try:
            lines, remarks = build_and_run(flags, options)
        except RuntimeError as error:
            faults.append(f"seeds {seeds} {where}: {error}")
            continue
        faults += [
            f"seed {a.split()[0]} differs {where}" for a, b in zip(expected, lines, strict=True) if a != b
        ]
        faults += [f"seeds {seeds} {where}: {line}" for line in re.findall(".*internal error.*", remarks)]
        for feature, words in FEATURES.items() if number == 0 else ():
            places = re.finditer(rf":(\d+):\d+: remark: (?=shrank){words}", remarks)
            counts[feature] = len({int(place[1]) // LINES for place in places})
    path.unlink()
    executable.unlink(missing_ok=True)
    return counts, faults


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--programs", type=int, default=150)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--llvm", nargs="+", default=["19", "22"])
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument("--show", action="store_true", help="print the programs instead")
    args = parser.parse_args()
    seeds = range(args.first, args.first + args.programs)
    if args.show:
        print(source(seeds, seeds.start // BATCH % 3 == 2))
        return 0
    counts, faults = Counter[str](), 0
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(args.jobs) as pool:
        batches = [seeds[start : start + BATCH] for start in range(0, len(seeds), BATCH)]
        for more, found in pool.map(lambda batch: compare(args, batch, Path(folder)), batches):
            counts, faults = counts + more, faults + len(found)
            print(*found, sep="\n", end="\n" if found else "", flush=True)
    shares = ", ".join(f"{counts[feature] / len(seeds):.0%} {feature}" for feature in FEATURES)
    print(f"{len(seeds)} programs with tables, {faults} faults; {shares}")
    return 1 if faults or 2 * counts["shrunk"] <= len(seeds) else 0


if __name__ == "__main__":
    sys.exit(main())
