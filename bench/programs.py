#!/usr/bin/env python3
"""Times the workloads plain, with Polly, rewritten by hand and with polypack, and draws the charts."""

import argparse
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
# These need another schedule, and are built for the host's vectors.
NATIVE_GROUPS = ["orders", "blocking", "recurrences", "idioms"]
GROUPS = [*NATIVE_GROUPS, "speed", "hints", "neutral"]
CHARTS = {"schedules.svg": NATIVE_GROUPS, "speed.svg": ["speed"]}


@dataclass
class Row:
    name: str
    speed_ups: dict[str, float]
    compile_seconds: dict[str, float]
    polypack_range: tuple[float, float]


def output(*command: str | Path, seconds: float | None = None) -> subprocess.CompletedProcess[bytes]:
    return subprocess.run(command, capture_output=True, check=True, timeout=seconds)


def measure(
    source: Path, clang: list[str], plugin: str, rounds: int, polly_seconds: float, scratch: Path
) -> Row:
    clang = clang + ["--driver-mode=g++"] * (source.suffix == ".cpp")
    variants = {"plain": [], "Polly": ["-mllvm", "-polly"], "polypack": [plugin]}
    if "BY_HAND" in source.read_text():
        variants["by hand"] = ["-DBY_HAND"]
    if polly_seconds == 0:
        del variants["Polly"]
    compile_seconds = {}
    for name, flags in list(variants.items()):
        start, limit = time.perf_counter(), polly_seconds if name == "Polly" else None
        try:
            output(*clang, *flags, "-c", source, "-o", scratch / "object.o", seconds=limit)
        except subprocess.TimeoutExpired:
            del variants[name]
            continue
        compile_seconds[name] = time.perf_counter() - start
        output(*clang, scratch / "object.o", "-lm", "-o", scratch / name)
    ratios: dict[str, list[float]] = {name: [] for name in variants}
    for _ in range(rounds):
        runs = {name: output(scratch / name) for name in variants}
        if runs["polypack"].stdout != runs["plain"].stdout:
            raise SystemExit(f"{source.name}: the results differ")
        for name, run in runs.items():
            ratios[name].append(float(runs["plain"].stderr) / float(run.stderr))
    medians = {name: statistics.median(each) for name, each in ratios.items()}
    return Row(source.stem, medians, compile_seconds, (min(ratios["polypack"]), max(ratios["polypack"])))


def print_table(group: str, rows: list[Row]) -> None:
    print(f"| `{group}` | Polly | by hand | polypack | its range | compile, ms: plain | Polly | polypack |")
    print("|---|---|---|---|---|---|---|---|")
    for row in rows:
        cells = [f"{row.speed_ups[name]:.2f}" if name in row.speed_ups else "" for name in COLOURS]
        cells.append("{:.2f} to {:.2f}".format(*row.polypack_range))
        for name in ("plain", "Polly", "polypack"):
            cells.append(f"{1000 * row.compile_seconds[name]:.0f}" if name in row.compile_seconds else "")
        print(f"| {' | '.join([row.name, *cells])} |")
    print(flush=True)


def draw(rows: list[Row], baseline: str, path: Path) -> None:
    rcParams.update({"svg.hashsalt": "polypack", "svg.fonttype": "none"})
    figure = Figure(figsize=(8, 0.45 * len(rows) + 0.8), layout="constrained")
    axes = figure.subplots()
    for offset, (name, colour) in enumerate(COLOURS.items()):
        measured = {index: row.speed_ups[name] for index, row in enumerate(rows) if name in row.speed_ups}
        if not measured:
            continue
        places = [index + 0.27 * (offset - 1) for index in measured]
        bars = axes.barh(places, list(measured.values()), 0.27, color=colour, label=name)
        axes.bar_label(bars, fmt="%.1f", padding=2, fontsize=8)
    axes.set_yticks(range(len(rows)), [row.name for row in rows])
    axes.invert_yaxis()
    axes.axvline(1, color="black", linewidth=0.6)
    axes.set_xlabel(f"times as fast as {baseline}")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False, loc="lower right")
    figure.savefig(path, metadata={"Date": None, "Creator": None})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--llvm", default="19")
    parser.add_argument("--groups", nargs="+", choices=GROUPS, default=GROUPS)
    parser.add_argument("--native", action="store_true", help="add -march=native for every group")
    parser.add_argument("--rounds", type=int, default=5, help="the median counts")
    parser.add_argument("--polly-seconds", type=float, default=60, help="for each compile; 0 leaves it out")
    parser.add_argument("--charts", type=Path, default=ROOT / "docs", help="the folder for the charts")
    args = parser.parse_args()
    clang, plugin = (
        [f"clang-{args.llvm}", "-O3", "-w"],
        f"-fpass-plugin={ROOT}/build/lib/libpolypack-{args.llvm}.so",
    )
    targets = {group: ["-march=native"] * (args.native or group in NATIVE_GROUPS) for group in GROUPS}
    rows: dict[str, list[Row]] = {}
    with tempfile.TemporaryDirectory() as scratch:
        for group in args.groups:
            rows[group] = [
                measure(
                    source, clang + targets[group], plugin, args.rounds, args.polly_seconds, Path(scratch)
                )
                for source in sorted((ROOT / "bench/workloads" / group).glob("*.c*"))
            ]
            print_table(group, rows[group])
    for name, groups in CHARTS.items():
        if all(group in rows for group in groups):
            baseline = " ".join(["clang -O3", *targets[groups[0]]])
            draw([row for group in groups for row in rows[group]], baseline, args.charts / name)


if __name__ == "__main__":
    main()
