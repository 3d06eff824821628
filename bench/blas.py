#!/usr/bin/env python3
"""Times a plain triple loop, built with -march=native, against OpenBLAS on one thread.

With --shapes it lists instead the shapes and transpositions at which polypack is slower than plain.
A short run: blas.py --orders ijk --types double --sizes 1100 --polly-seconds 0
"""

import argparse
import ctypes
import itertools
import os
import platform
import statistics
import subprocess
import tempfile
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
SOURCES = ROOT / "bench/blas"
ORDERS = ["".join(order) for order in itertools.permutations("ijk")]
TYPES = ["double", "float"]
TRANSPOSITIONS = ["NN", "NT", "TN", "TT"]
SIZES, EXTENTS = [500, 1100, 2048], [1, 2, 4, 8, 32, 128, 1024]
COLOURS = {"plain": "#000000", "Polly": "#999999", "OpenBLAS": "#e69f00", "polypack": "#0072b2"}
# A shape is slower if it loses both this share and these seconds, in each of so many attempts.
TOLERATED_SHARE, TOLERATED_SECONDS, ATTEMPTS = 0.05, 5e-9, 3

# The speed of a loop of a few iterations depends on where it lies in a line of the instruction cache, so
# each build is also timed with its code moved by so many bytes.
SHIFTS = [0, 16, 32, 48]
SHORT_LOOP = 8
PLACED = [f"{variant}+{shift}".removesuffix("+0") for variant in ["plain", "polypack"] for shift in SHIFTS]

Shape = tuple[int, int, int]


@dataclass(frozen=True)
class Kernel:
    type: str
    order: str
    transposition: str = "NN"


@dataclass
class Row:
    kernel: Kernel
    size: int
    gflops: dict[str, float]


def openblas_flags() -> list[str]:
    """Finds Debian's serial OpenBLAS, installed or unpacked by scripts/setup, or else any other."""
    folder = f"{platform.machine()}-linux-gnu/openblas-serial"
    for prefix in (Path("/usr"), ROOT / "build/deps/root/usr"):
        if (prefix / "include" / folder / "cblas.h").exists():
            libraries = prefix / "lib" / folder
            return [f"-I{prefix}/include/{folder}", f"-L{libraries}", f"-Wl,-rpath,{libraries}", "-lopenblas"]
    return ["-lopenblas"]


class Bench:
    """Builds each variant of a kernel once, as a shared library, and times them in one process."""

    def __init__(self, llvm: str, plugin: Path, rounds: int, scratch: Path) -> None:
        self.clang = [f"clang-{llvm}", "-O3", "-march=native", "-falign-functions=64", "-Qunused-arguments"]
        self.flags = {
            "plain": [],
            "Polly": ["-mllvm", "-polly"],
            "OpenBLAS": ["-DOPENBLAS", *openblas_flags()],
            "polypack": [f"-fpass-plugin={plugin}"],
        }
        for variant, shift in itertools.product(["plain", "polypack"], SHIFTS[1:]):
            self.flags[f"{variant}+{shift}"] = [
                *self.flags[variant],
                f"-fpatchable-function-entry={shift},{shift}",
            ]
        self.rounds = rounds
        self.scratch = scratch

    def build(self, name: str, source: str, flags: list[str], seconds: float | None = None) -> Path:
        built, compiled = self.scratch / name, self.scratch / "object.o"
        if not built.exists():
            # With -c, clang starts no other process, so a time limit ends all of the work.
            command = [*self.clang, "-c", str(SOURCES / source), *flags]
            subprocess.run([*command, "-o", compiled], check=True, timeout=seconds)
            subprocess.run([*self.clang, compiled, *flags, "-o", built], check=True)
        return built

    def has_polly(self, kernel: Kernel, seconds: float) -> bool:
        """Whether Polly compiles a kernel in time. It can take minutes over a matrix product."""
        try:
            return seconds > 0 and self.library(kernel, "Polly", seconds).exists()
        except subprocess.TimeoutExpired:
            return False

    def library(self, kernel: Kernel, variant: str, seconds: float | None = None) -> Path:
        flags = [f"-DREAL={kernel.type}", f"-DORDER={','.join(kernel.order)}"]
        for operand, letter in zip("AB", kernel.transposition, strict=True):
            flags.append(f"-DTRANSPOSE_{operand}={int(letter == 'T')}")
        name = f"{variant}-{kernel.type}-{kernel.order}-{kernel.transposition}.so"
        return self.build(name, "product.c", ["-shared", "-fPIC", *flags, *self.flags[variant]], seconds)

    def seconds(self, kernel: Kernel, shape: Shape, variants: list[str]) -> dict[str, float]:
        timer = self.build(f"timer-{kernel.type}", "timer.c", [f"-DREAL={kernel.type}", "-ldl"])
        libraries = [self.library(kernel, variant) for variant in variants]
        printed = subprocess.check_output([timer, *map(str, [*shape, self.rounds]), *libraries], text=True)
        lines = dict(zip(variants, map(str.split, printed.splitlines()), strict=True))
        if "plain" in lines and lines["plain"][1] != lines["polypack"][1]:
            raise SystemExit(f"{kernel} at {shape}: the results differ")
        return {variant: float(seconds) for variant, (seconds, _) in lines.items()}

    def openblas_name(self, kernel: Kernel) -> str:
        """The library's version, and the processor whose kernels it has chosen."""
        name = ctypes.CDLL(str(self.library(kernel, "OpenBLAS"))).library_name
        name.restype = ctypes.c_char_p
        return str(name().decode())


def compare_with_openblas(
    bench: Bench, kernels: list[Kernel], sizes: list[int], slow: int, polly_seconds: float
) -> list[Row]:
    print(f"GFLOP/s, against {bench.openblas_name(kernels[0])}\n")
    print(f"| type | order | n | {' | '.join(COLOURS)} | share of OpenBLAS |\n{'|---' * 8}|")
    rows = []
    with_polly = [each for each in kernels if min(sizes) <= slow and bench.has_polly(each, polly_seconds)]
    for kernel, size in itertools.product(kernels, sizes):
        variants = ["OpenBLAS", "polypack"]
        if size <= slow:
            variants += ["plain", "Polly"] if kernel in with_polly else ["plain"]
        seconds = bench.seconds(kernel, (size, size, size), variants)
        gflops = {variant: 2e-9 * size**3 / each for variant, each in seconds.items()}
        cells = " | ".join(f"{gflops[variant]:.1f}" if variant in gflops else "" for variant in COLOURS)
        share = gflops["polypack"] / gflops["OpenBLAS"]
        print(f"| {kernel.type} | {kernel.order} | {size} | {cells} | {share:.0%} |", flush=True)
        rows.append(Row(kernel, size, gflops))
    return rows


def loses(plain: float, other: float) -> bool:
    return other - plain > max(TOLERATED_SHARE * plain, TOLERATED_SECONDS)


def losses(bench: Bench, kernel: Kernel, shape: Shape) -> dict[str, tuple[float, float]]:
    """For each comparison that lost in every attempt, the seconds of its two sides where it lost least."""
    found: dict[str, tuple[float, float]] = {}
    # Long loops do not care where they lie, and take long to time.
    variants = PLACED if min(shape) <= SHORT_LOOP else ["plain", "polypack"]
    for attempt in range(ATTEMPTS):
        seconds = list(bench.seconds(kernel, shape, variants).values())
        plain, ours = seconds[: len(variants) // 2], seconds[len(variants) // 2 :]
        pairs = {
            "as built": (plain[0], ours[0]),
            "on average": (statistics.mean(plain), statistics.mean(ours)),
            "plain, moved": (plain[0], plain[len(plain) // 2]),
        }
        found = {
            name: min(pair, found.get(name, pair), key=lambda times: times[1] / times[0])
            for name, pair in pairs.items()
            if loses(*pair) and (attempt == 0 or name in found)
        }
        if not found:
            break
    return found


def sweep_shapes(bench: Bench, kernels: list[Kernel], extents: list[int]) -> None:
    columns = "comparison | type | order | transposition | m | n | k | plain, ns | other | slower by"
    print(f"| {columns} |\n{'|---' * 10}|")
    shapes = [(m, n, k) for m in extents for n in extents for k in extents]
    slower: Counter[str] = Counter()
    for kernel, shape in itertools.product(kernels, shapes):
        for name, (plain, other) in losses(bench, kernel, shape).items():
            cells = [name, kernel.type, kernel.order, kernel.transposition, *map(str, shape)]
            cells += [f"{1e9 * plain:.0f}", f"{1e9 * other:.0f}", f"{other / plain - 1:.0%}"]
            print(f"| {' | '.join(cells)} |", flush=True)
            slower[name] += 1
    print(f"\nOf {len(kernels) * len(shapes)} cases, these are slower than plain: {dict(slower)}")


def draw(rows: list[Row], path: Path) -> None:
    """One plot for each type. A line is the median over the orders, and its band is their range."""
    import numpy
    from matplotlib import rcParams
    from matplotlib.figure import Figure

    rcParams.update({"svg.hashsalt": "polypack", "svg.fonttype": "none"})
    types = list(dict.fromkeys(row.kernel.type for row in rows))
    figure = Figure(figsize=(8, 3.4), layout="constrained")
    for place, element in enumerate(types):
        axes = figure.add_subplot(1, len(types), place + 1)
        for variant, colour in COLOURS.items():
            measured = [row for row in rows if row.kernel.type == element and variant in row.gflops]
            sizes = sorted({row.size for row in measured})
            if not sizes:
                continue
            speeds = [[row.gflops[variant] for row in measured if row.size == size] for size in sizes]
            least, median, most = numpy.percentile(speeds, [0, 50, 100], axis=1)
            axes.plot(sizes, median, "o-", color=colour, markersize=4, label=variant)
            axes.fill_between(sizes, least, most, color=colour, alpha=0.2, linewidth=0)
        axes.set_xticks(sorted({row.size for row in rows}))
        axes.set(title=element, xlabel="n", ylabel="GFLOP/s", ylim=(0, None))
        axes.spines[["top", "right"]].set_visible(False)
    lines = {str(line.get_label()): line for axes in figure.axes for line in axes.lines}
    figure.legend(lines.values(), lines, frameon=False, loc="outside lower center", ncols=len(lines))
    figure.savefig(path, metadata={"Date": None, "Creator": None})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--llvm", default="19")
    parser.add_argument("--plugin", type=Path, help="another plugin than the one under build/lib")
    parser.add_argument("--orders", nargs="+", choices=ORDERS, help="all; with --shapes, ijk and ikj")
    parser.add_argument("--types", nargs="+", choices=TYPES, default=TYPES)
    parser.add_argument("--sizes", nargs="+", type=int, help=f"{SIZES}; with --shapes, {EXTENTS}")
    parser.add_argument("--rounds", type=int, default=5, help="the best one counts")
    parser.add_argument("--slow-up-to", type=int, default=1100, help="the largest n for plain and Polly")
    parser.add_argument("--polly-seconds", type=float, default=60, help="for each compile; 0 leaves it out")
    parser.add_argument("--chart", type=Path, help="where to draw the speeds over the sizes, as SVG")
    parser.add_argument("--shapes", action="store_true", help="try every m, n and k among the sizes")
    parser.add_argument("--transpositions", nargs="+", choices=TRANSPOSITIONS, default=TRANSPOSITIONS)
    args = parser.parse_args()
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    plugin = args.plugin or ROOT / f"build/lib/libpolypack-{args.llvm}.so"
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(args.llvm, plugin.resolve(), args.rounds, Path(scratch))
        if args.shapes:
            choices = itertools.product(args.types, args.orders or ["ijk", "ikj"], args.transpositions)
            sweep_shapes(bench, [Kernel(*choice) for choice in choices], args.sizes or EXTENTS)
            return
        kernels = [Kernel(element, order) for element in args.types for order in args.orders or ORDERS]
        rows = compare_with_openblas(bench, kernels, args.sizes or SIZES, args.slow_up_to, args.polly_seconds)
        if args.chart:
            draw(rows, args.chart)


if __name__ == "__main__":
    main()
