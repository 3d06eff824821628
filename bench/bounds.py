#!/usr/bin/env python3
"""Compares `polypack bound` on seeded polynomials with enumeration and with isl's bound.

The exit status is 1 if a bound is below the maximum, or if more than 5% are looser than isl's.
"""

import random
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import islpy

ROOT = Path(__file__).resolve().parent.parent
POLYNOMIALS = 200
SIZES = [(1, 2), (4, 3), (7, 9)]
DOMAINS = [
    ("i", "0 <= i <= N"),
    ("i", "1 <= 3i <= 2N + 1"),
    ("ij", "0 <= i <= j < N"),
    ("ij", "0 <= i <= N and 0 <= j <= M"),
    ("ij", "i, j >= 0 and 2i + 3j <= 2N"),
    ("ij", "-N <= i <= N and -3 <= j <= i + 2"),
    ("ij", "0 <= i <= N and i <= j <= i + M and j <= 7"),
    ("ijk", "0 <= i <= j <= k <= N"),
    ("ijk", "i, j, k >= 0 and i + j + k <= N"),
]


def draw(source: random.Random) -> str:
    """A polynomial of degree up to 4 on a domain; one in four may have a floor."""
    variables, domain = source.choice(DOMAINS)
    factors = [*variables * 3, "N"]
    if source.random() < 0.25:
        factors.append(f"floor(({source.choice(variables)} + N)/{source.randint(2, 4)})")
    terms = [
        "*".join(
            [
                f"{source.choice('+-')} {source.randint(1, 5)}",
                *source.choices(factors, k=source.randint(1, 4)),
            ]
        )
        for _ in range(source.randint(2, 5))
    ]
    return f"[N, M] -> {{ [{', '.join(variables)}] -> 0 {' '.join(terms)} : {domain} }}"


def value(bound: islpy.PwQPolynomial | islpy.PwQPolynomialFold, n: int, m: int) -> Fraction:
    point = islpy.Set(f"[N, M] -> {{ : N = {n} and M = {m} }}").sample_point()
    return Fraction(str(bound.eval(point)))


def printed_value(answer: str, n: int, m: int) -> Fraction:
    """isl would drop a 0 among the arguments of `max`, so it reads them one by one."""
    for piece in answer[answer.index("{") + 1 : answer.index("}")].split(";"):
        fold, _, condition = piece.strip().partition(" : ")
        if not islpy.Set(f"[N, M] -> {{ : N = {n} and M = {m} and ({condition or 'true'}) }}").is_empty():
            arguments = fold.removeprefix("max(").removesuffix(")").split(", ")
            return max(value(islpy.PwQPolynomial(f"[N, M] -> {{ {each} }}"), n, m) for each in arguments)
    raise ValueError(f"no piece of {answer} holds at {n}, {m}")


def maximum(function: islpy.PwQPolynomial, text: str, n: int, m: int) -> Fraction:
    variables, domain = text[text.index("{") + 1 :].split(" -> ")[0], text.split(" : ")[1]
    points: list[islpy.Point] = []
    islpy.Set(f"[N, M] -> {{ {variables} : N = {n} and M = {m} and {domain}").foreach_point(points.append)
    return max(Fraction(str(function.eval(point))) for point in points)


def main() -> int:
    source = random.Random(1)
    texts = [draw(source) for _ in range(POLYNOMIALS)]
    command = [str(ROOT / "build/bin/polypack"), "bound", "-"]
    answers = subprocess.run(command, input="\n".join(texts), capture_output=True, text=True, check=True)
    wrong = looser = tight = 0
    for text, answer in zip(texts, answers.stdout.splitlines(), strict=True):
        function, is_tight = islpy.PwQPolynomial(text), answer.endswith("# tight")
        theirs = function.bound(islpy.fold.max)[0]
        rows = [
            (printed_value(answer, *size), value(theirs, *size), maximum(function, text, *size))
            for size in SIZES
        ]
        wrong += any(mine < exact or is_tight and mine != exact for mine, _, exact in rows)
        # isl's bound is now and then below the maximum, and ours need not follow it there.
        looser += any(mine > max(isl, exact) for mine, isl, exact in rows)
        tight += is_tight
    print(f"{POLYNOMIALS} bounds: {wrong} wrong, {looser} looser than isl's, {tight} tight.\n")
    return int(wrong > 0 or looser > POLYNOMIALS * 0.05)


if __name__ == "__main__":
    sys.exit(main())
