#!/usr/bin/env python3
"""Times the workloads plain, with Polly, laid out by hand and with polypack, and draws the chart."""

import argparse
import re
import statistics
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

from matplotlib import rcParams
from matplotlib.figure import Figure

ROOT = Path(__file__).resolve().parent.parent
COLOURS = {"Polly": "#999999", "by hand": "#e69f00", "polypack": "#0072b2"}


@dataclass
class Row:
    name: str
    speed_ups: dict[str, float]
    compile_seconds: dict[str, float]


def output(*command: str | Path) -> subprocess.CompletedProcess[bytes]:
    return subprocess.run(command, capture_output=True, check=True)


def measure(source: Path, clang: list[str], plugin: str, rounds: int, scratch: Path) -> Row:
    variants = {"plain": [], "Polly": ["-mllvm", "-polly"], "polypack": [plugin]}
    if "BY_HAND" in source.read_text():
        variants["by hand"] = ["-DBY_HAND"]
    compile_seconds = {}
    for name, flags in variants.items():
        start = time.perf_counter()
        output(*clang, *flags, "-c", source, "-o", scratch / "object.o")
        compile_seconds[name] = time.perf_counter() - start
        output(*clang, scratch / "object.o", "-o", scratch / name)
    ratios: dict[str, list[float]] = {name: [] for name in variants}
    for _ in range(rounds):
        runs = {name: output(scratch / name) for name in variants}
        if runs["polypack"].stdout != runs["plain"].stdout:
            raise SystemExit(f"{source.name}: the results differ")
        for name, run in runs.items():
            ratios[name].append(float(runs["plain"].stderr) / float(run.stderr))
    return Row(source.stem, {name: statistics.median(each) for name, each in ratios.items()}, compile_seconds)


def print_table(rows: list[Row]) -> None:
    print("| program | Polly | by hand | polypack | compile, ms: plain | Polly | polypack |")
    print("|---|---|---|---|---|---|---|")
    for row in rows:
        speed_ups = [f"{row.speed_ups[name]:.2f}" if name in row.speed_ups else "" for name in COLOURS]
        compiles = [f"{1000 * row.compile_seconds[name]:.0f}" for name in ("plain", "Polly", "polypack")]
        print(f"| {' | '.join([row.name, *speed_ups, *compiles])} |")
    print(flush=True)


def print_savings(clang: list[str], plugin: str) -> None:
    print("| program | allocated bytes before | after |\n|---|---|---|")
    for source in sorted((ROOT / "bench/workloads/memory").glob("*.c")):
        remarks = output(
            *clang, plugin, "-g", "-Rpass=polypack", "-c", source, "-o", "/dev/null"
        ).stderr.decode()
        for before, after in re.findall(r"remark: shrank '\w+' from (.*) to (.*) bytes", remarks):
            print(f"| {source.stem} | {before} | {after} |")


def draw(rows: list[Row], path: Path) -> None:
    rcParams.update({"svg.hashsalt": "polypack", "svg.fonttype": "none"})
    figure = Figure(figsize=(8, 0.55 * len(rows) + 0.8), layout="constrained")
    axes = figure.subplots()
    for offset, (name, colour) in enumerate(COLOURS.items()):
        places = [index + 0.27 * (offset - 1) for index in range(len(rows))]
        bars = axes.barh(places, [row.speed_ups[name] for row in rows], 0.27, color=colour, label=name)
        axes.bar_label(bars, fmt="%.1f", padding=2, fontsize=8)
    axes.set_yticks(range(len(rows)), [row.name for row in rows])
    axes.invert_yaxis()
    axes.axvline(1, color="black", linewidth=0.6)
    axes.set_xlabel("times as fast as clang -O3")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False, loc="lower right")
    figure.savefig(path, metadata={"Date": None, "Creator": None})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--llvm", default="19")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--chart", type=Path, default=ROOT / "docs/speed.svg")
    args = parser.parse_args()
    clang, plugin = (
        [f"clang-{args.llvm}", "-O3", "-w"],
        f"-fpass-plugin={ROOT}/build/lib/libpolypack-{args.llvm}.so",
    )
    with tempfile.TemporaryDirectory() as scratch:
        for group in ("speed", "hints", "memory", "neutral"):
            sources = sorted((ROOT / "bench/workloads" / group).glob("*.c"))
            rows = [measure(source, clang, plugin, args.rounds, Path(scratch)) for source in sources]
            print_table(rows)
            if group == "speed":
                draw(rows, args.chart)
    print_savings(clang, plugin)


if __name__ == "__main__":
    main()
