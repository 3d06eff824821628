#!/usr/bin/env python3
"""Counts seeded images of simplices and boxes, checks them by enumeration, and races barvinok.

The exit status is 1 if a count is wrong, or takes more than twice barvinok's time plus 50 ms.
"""

import random
import resource
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
IMAGES = 200
MOST_POINTS = 200_000
GRACE_SECONDS = 0.05
# Exits with 0 if barvinok is done within the given processor time.
BARVINOK = """import islpy, signal, sys
signal.setitimer(signal.ITIMER_VIRTUAL, float(sys.argv[2]))
islpy.Set(sys.argv[1]).card()"""

Point = tuple[int, ...]


@dataclass
class Image:
    """Sums of the generators: each up to `size` times in a box, or `size` in all in a simplex."""

    generators: list[Point]
    is_box: bool
    size: int

    def text(self) -> str:
        weights = [f"w{at}" for at in range(len(self.generators))]
        names = ", ".join(weights)
        box, simplex = f"0 <= {names} <= {self.size}", f"{names} >= 0 and {' + '.join(weights)} = {self.size}"
        rows = zip(*self.generators, strict=True)
        sums = [" + ".join(f"{a}{w}" for a, w in zip(row, weights, strict=True)) for row in rows]
        parts = [box if self.is_box else simplex, *(f"x{at} = {each}" for at, each in enumerate(sums))]
        outputs = ", ".join(f"x{at}" for at in range(len(sums)))
        return f"{{ [{outputs}] : exists ({names} : {' and '.join(parts)}) }}".replace("+ -", "- ")

    def points(self) -> int | None:
        """The number of points, unless they are too many to list."""
        # Coordinates are small, so a point is one integer with a digit for each.
        steps = [sum(x * 4096**at for at, x in enumerate(each)) for each in self.generators]
        points = {0}
        for choices in ([[0, step] for step in steps] if self.is_box else [steps]) * self.size:
            points = {point + step for point in points for step in choices}
            if len(points) > MOST_POINTS:
                return None
        return len(points)


def draw(source: random.Random) -> Image:
    variables, dims, reach = source.randint(2, 14), source.randint(1, 5), source.choice([1, 2, 3, 5, 9])
    generators = [tuple(source.randint(-reach, reach) for _ in range(dims)) for _ in range(variables)]
    is_box = source.random() < 0.5
    return Image(generators, is_box, source.randint(1, 3 if is_box else 6))


def child_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def main() -> int:
    source, times, wrong, slow = random.Random(1), list[float](), 0, 0
    while len(times) < IMAGES:
        image = draw(source)
        if (points := image.points()) is None:
            continue
        start = child_seconds()
        done = subprocess.run(
            [ROOT / "build/bin/polypack", "count", image.text()], capture_output=True, text=True
        )
        times.append(child_seconds() - start)
        wrong += done.stdout != f"{{ {points} }}\n"
        if (allowed := (times[-1] - GRACE_SECONDS) / 2) > 0:
            slow += (
                subprocess.run([sys.executable, "-c", BARVINOK, image.text(), str(allowed)]).returncode == 0
            )
    print(f"{IMAGES} images: {wrong} wrong, {slow} too slow; the slowest takes {1000 * max(times):.0f} ms.\n")
    return int(wrong + slow > 0)


if __name__ == "__main__":
    sys.exit(main())
