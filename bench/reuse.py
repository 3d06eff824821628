#!/usr/bin/env python3
"""Times forward reuse distances against the same relations computed with isl and barvinok.

Both sides start from the models that the plugin dumps, and must agree on a sample of iterations.
"""

import argparse
import itertools
import json
import os
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any

import islpy as isl

ROOT = Path(__file__).resolve().parent.parent
LINE = 64
PREAMBLE = "void kernel(long n, double a[restrict n][n], double b[restrict n][n], double c[restrict n][n])"
KERNELS = {
    "matrix product": """for (long i = 0; i < n; i++) for (long j = 0; j < n; j++) for (long k = 0; k < n; k++)
        c[i][j] += a[i][k] * b[k][j];""",
    "LU": """for (long k = 0; k < n; k++) for (long i = k + 1; i < n; i++) for (long j = k + 1; j < n; j++)
        a[i][j] -= a[i][k] * a[k][j];""",
    "five-point stencil": """for (long i = 1; i < n - 1; i++) for (long j = 1; j < n - 1; j++)
        b[i][j] = a[i][j] + a[i - 1][j] + a[i + 1][j] + a[i][j - 1] + a[i][j + 1];""",
}


def relations(nest: dict[str, Any], block: int) -> tuple[list[Any], Any]:
    """Each access's schedule, and the map from times to cells."""
    depth = max(len(access["loops"]) for access in nest["accesses"])
    schedules, touches = [], None
    for access in nest["accesses"]:
        counters = [f"i{level}" for level in range(len(access["loops"]))]
        positions = [nest["loops"][each]["position"] for each in access["loops"]]
        times = [*itertools.chain(*zip(positions, counters, strict=True)), access["position"]]
        when = ", ".join(map(str, times + [0] * (2 * depth + 1 - len(times))))
        offset = int(nest["arrays"][access["array"]]["offset"]) // 8
        column = f"floor((x1 + {offset})/{block // 8})" if block else "x1"
        elements, pair = isl.Set(access["elements"]), f"[{', '.join(counters)}, x0, x1]"
        timed = isl.Map(f"{{ {pair} -> [{when}] }}").intersect_domain(elements)
        touch = timed.reverse().apply_range(isl.Map(f"{{ {pair} -> [{access['array']}, x0, {column}] }}"))
        touches = touch if touches is None else touches.union(touch)
        schedules.append(
            isl.Map(f"{{ [{', '.join(counters)}] -> [{when}] }}").intersect_range(touch.domain())
        )
    return schedules, touches


def with_barvinok(nest: dict[str, Any], block: int) -> tuple[float, list[Any]]:
    schedules, touches = relations(nest, block)
    start = time.perf_counter()
    before = isl.Map.lex_lt(touches.get_space().domain())
    distances = []
    for schedule in schedules:
        later = schedule.apply_range(before)
        partner = schedule.apply_range(touches).apply_range(touches.reverse()).intersect(later).lexmin()
        between = later.intersect(partner.apply_range(before.reverse()))
        distances.append(between.apply_range(touches).coalesce().card())
    return time.perf_counter() - start, distances


def value(function: Any, numbers: list[int]) -> str:
    point = isl.Point.zero(function.get_domain_space())
    parameters = point.get_space().dim(isl.dim_type.param)
    for index, number in enumerate(numbers):
        place = (isl.dim_type.param, index) if index < parameters else (isl.dim_type.set, index - parameters)
        point = point.set_coordinate_val(*place, number)
    return str(function.eval(point))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--llvm", default="19")
    llvm = parser.parse_args().llvm
    example = ["cargo", "run", "-q", "--release", "-p", "polypack-locality", "--example", "reuse", "--"]
    print("| kernel | unit | polypack, ms | isl and barvinok, ms | times as fast |\n|---|---|---|---|---|")
    for name, body in KERNELS.items():
        with tempfile.TemporaryDirectory() as folder:
            clang = [
                f"clang-{llvm}",
                "-O1",
                f"-fpass-plugin={ROOT}/build/lib/libpolypack-{llvm}.so",
                "-xc",
                "-c",
                "-",
            ]
            environment = {**os.environ, "POLYPACK_OPTIONS": f"dump={folder}"}
            subprocess.run(
                [*clang, "-o/dev/null"],
                input=f"{PREAMBLE} {{ {body} }}",
                text=True,
                env=environment,
                check=True,
            )
            (dump,) = Path(folder).iterdir()
            nest = json.loads(dump.read_text())["nests"][0]
            for unit, block in (("element", 0), ("line", LINE)):
                runs = [
                    subprocess.check_output([*example, dump, str(block)], cwd=ROOT, text=True).splitlines()
                    for _ in range(3)
                ]
                ours = min(float(run[0]) for run in runs)
                theirs, distances = min(
                    (with_barvinok(nest, block) for _ in range(3)), key=lambda result: result[0]
                )
                for text, expected, access in zip(runs[0][1:], distances, nest["accesses"], strict=True):
                    answer = isl.PwQPolynomial(text)
                    for counters in itertools.product([0, 6, 7, 15], repeat=len(access["loops"])):
                        if value(answer, [37, *counters]) != value(expected, [37, *counters]):
                            raise SystemExit(f"{name}: the distances differ at {counters}")
                print(
                    f"| {name} | {unit} | {1000 * ours:.1f} | {1000 * theirs:.0f} | {theirs / ours:.1f} |",
                    flush=True,
                )
    print()


if __name__ == "__main__":
    main()
