#!/usr/bin/env python3
"""Times 100 everyday loop nests with and without polypack, and lists the cases that it slows down.

A ratio is plain time / plugin time, so below 1 is a loss. Both builds run in one process on the same
buffers. Except under -ffast-math, a difference between their outputs is an error.
"""

import argparse
import os
import re
import statistics
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from generated import ROOT, run

SOURCES = ROOT / "bench/sweep"
FLAG_SETS = ["-O2", "-O3 -march=native", "-O3 -march=native -ffast-math"]
SANITIZED = "-O1 -fsanitize=address,undefined -fno-sanitize-recover=all"
JOBS = 2
LOSS = 0.8
BAD_LOSS = 0.5


@dataclass
class Case:
    kernel: str
    shape: str
    flags: str
    ratio: float


def kernel_files() -> dict[str, Path]:
    return {
        name: source
        for source in sorted(SOURCES.glob("*.c"))
        for name in re.findall(r"^(?:RESTRICT_)?KERNEL\(\s*(\w+)", source.read_text(), re.MULTILINE)
    }


def build(clang: str, flags: str, plugin: Path | None, sources: set[Path], folder: Path) -> Path:
    compiler = [clang, *flags.split(), "-falign-functions=64"]

    def compile_side(job: tuple[Path, str]) -> Path:
        source, side = job
        output = folder / f"{source.stem}.{side}.o"
        loaded = [f"-fpass-plugin={plugin}"] if plugin and side == "PLUGIN" else []
        run(*compiler, *loaded, f"-DSIDE={side}", "-c", source, "-o", output)
        return output

    jobs = [(source, side) for source in sorted(sources) for side in ("PLAIN", "PLUGIN")]
    with ThreadPoolExecutor(JOBS) as pool:
        objects = list(pool.map(compile_side, jobs))
    # The driver is built alike for all flag sets, so that they get the same inputs.
    driver_flags = flags.split() if flags == SANITIZED else ["-O2"]
    run(clang, *driver_flags, SOURCES / "driver.c", *objects, "-lm", "-o", folder / "driver")
    return folder / "driver"


def measure(driver: Path, mode: str, kernel: str, flags: str) -> tuple[list[Case], list[str]]:
    """The cases of one kernel, and its errors."""
    result = subprocess.run([str(driver), mode, kernel], check=False, stdout=subprocess.PIPE, text=True)
    lines = [line.split() for line in result.stdout.splitlines()]
    cases, errors = [], []
    for _, shape, ratio, outcome in (line for line in lines if len(line) == 4):
        cases.append(Case(kernel, shape, flags, float(ratio)))
        if outcome != "same" and "-ffast-math" not in flags:
            errors.append(f"{kernel} at {shape} with {flags}: the outputs differ")
    if result.returncode:
        shape = lines[-1][1] if lines else "its start"
        errors.append(f"{kernel} at {shape} with {flags}: exit status {result.returncode}")
    return cases, errors


def print_row(label: str, cases: list[Case]) -> None:
    mean = statistics.geometric_mean(case.ratio for case in cases)
    losses = sum(case.ratio < LOSS for case in cases)
    bad = sum(case.ratio < BAD_LOSS for case in cases)
    worst = min(cases, key=lambda case: case.ratio)
    print(
        f"| {label} | {len(cases)} | {mean:.3f} | {losses} ({losses / len(cases):.1%}) | {bad} "
        f"| {worst.ratio:.2f} ({worst.kernel}, {worst.shape}) |"
    )


def report(cases: list[Case]) -> None:
    print(f"| Flags | Cases | Geometric mean | Below {LOSS} | Below {BAD_LOSS} | Worst |")
    print("|---|--:|--:|--:|--:|---|")
    for flags in dict.fromkeys(case.flags for case in cases):
        print_row(f"`{flags}`", [case for case in cases if case.flags == flags])
    print_row("Total", cases)
    losses = sorted((case for case in cases if case.ratio < LOSS), key=lambda case: case.ratio)
    if losses:
        print("\n| Kernel | Shape | Flags | Ratio |\n|---|---|---|--:|")
    for case in losses:
        print(f"| {case.kernel} | {case.shape} | `{case.flags}` | {case.ratio:.2f} |")


def main() -> int:
    indices = range(len(FLAG_SETS))
    legend = "; ".join(f"{index}: {FLAG_SETS[index]}" for index in indices)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kernels", nargs="*", help="the kernels to run (default: all)")
    parser.add_argument("--llvm", default="19")
    parser.add_argument("--plugin", type=Path, help="another plugin than the one under build/lib")
    parser.add_argument("--options", help="POLYPACK_OPTIONS for the plugin's build")
    parser.add_argument("--flags", type=int, nargs="+", choices=indices, default=indices, help=legend)
    parser.add_argument("--no-plugin", action="store_true", help="build both sides plainly to show the noise")
    parser.add_argument("--sanitize", action="store_true", help="only check plain builds with ASan and UBSan")
    args = parser.parse_args()
    files = kernel_files()
    kernels = args.kernels or list(files)
    if unknown := [name for name in kernels if name not in files]:
        parser.error(f"no such kernel: {', '.join(unknown)}")
    plugin = None
    if not (args.no_plugin or args.sanitize):
        plugin = (args.plugin or ROOT / f"build/lib/libpolypack-{args.llvm}.so").resolve()
        if not plugin.is_file():
            parser.error(f"no plugin at {plugin}")
    if args.options is not None:
        os.environ["POLYPACK_OPTIONS"] = args.options
    sources = {files[name] for name in kernels}
    cases: list[Case] = []
    errors: list[str] = []
    for flags in [SANITIZED] if args.sanitize else [FLAG_SETS[index] for index in args.flags]:
        with tempfile.TemporaryDirectory() as folder:
            driver = build(f"clang-{args.llvm}", flags, plugin, sources, Path(folder))
            for kernel in kernels:
                found, failed = measure(driver, "check" if args.sanitize else "time", kernel, flags)
                cases += found
                errors += failed
    if args.sanitize:
        print(f"{len(cases)} cases checked")
    elif cases:
        report(cases)
    for error in errors:
        print(f"error: {error}", file=sys.stderr)
    return 1 if errors else 0


if __name__ == "__main__":
    sys.exit(main())
