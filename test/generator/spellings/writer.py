"""Writes the loops and accesses of one kernel in C or C++, and finds sizes at which it may run.

Each subscript is a counter, and each array is as large as the extents of its counters, so no access
leaves its array. The extents are constants, or the kernel's arguments `n`, `m` and `p`.
"""

import math
import random
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

Choice = TypeVar("Choice")
Extent = int | str
Sizes = dict[str, int]


@dataclass(frozen=True)
class Index:
    """A loop's counter, or another expression that stays within `0 .. extent - 1`."""

    text: str
    extent: Extent

    def __str__(self) -> str:
        return self.text

    def shifted(self, by: int) -> "Index":
        """The caller's loop must leave room for the shift."""
        return replace(self, text=f"{self} {'-' if by < 0 else '+'} {abs(by)}") if by else self


@dataclass(frozen=True)
class Array:
    name: str
    extents: tuple[Extent, ...]
    is_local: bool = False


def volume(extents: Sequence[Extent], sizes: Sizes) -> int:
    return math.prod(sizes[each] if isinstance(each, str) else each for each in extents)


class Writer:
    # Whether `choose` evaluates only the value that it takes.
    is_lazy = True

    def __init__(self, seed: int, is_cpp: bool = False, has_callees: bool = False) -> None:
        self.seed, self.random = seed, random.Random(seed)
        self.is_cpp, self.has_callees = is_cpp, has_callees
        self.type = self.pick("float", "double")
        self.index_type = self.pick("int", "int", "long")
        self.has_typed_rows = not is_cpp and self.chance(0.3)
        self.restrict = self.pick("", "__restrict ")
        self.inputs: list[Array] = []
        self.outputs: list[Array] = []
        self.names = 0
        # The extents of each nest, and how far the sizes may grow.
        self.nests: list[list[Extent]] = []
        self.largest_size, self.most_iterations, self.most_elements = 700, 6_000_000, 600_000
        self.chooses_zeros = False
        self.is_in_main = False

    def pick(self, *choices: Choice) -> Choice:
        return self.random.choice(choices)

    def chance(self, probability: float) -> bool:
        return self.random.random() < probability

    def shuffled(self, items: Sequence[Choice]) -> list[Choice]:
        return self.random.sample(items, len(items))

    def fresh(self, stem: str) -> str:
        self.names += 1
        return f"{stem}{self.names}"

    def counter(self, extent: Extent) -> Index:
        return Index(self.fresh("i"), extent)

    def counters(self, count: int) -> list[Index]:
        return [self.counter(size) for size in "nmp"[:count]]

    def runs(self, *counters: Index) -> None:
        """Notes the deepest loops of a nest, whose iterations limit the sizes."""
        self.nests.append([each.extent for each in counters])

    def read(self, *indices: Index) -> str:
        """An element of an input, often of one that is read elsewhere too."""
        extents = tuple(each.extent for each in indices)
        alike = [each for each in self.inputs if each.extents == extents]
        if alike and (len(alike) > 1 or self.chance(0.5)):
            return self.at(self.pick(*alike), *indices)
        self.inputs.append(Array(self.fresh("a"), extents))
        return self.at(self.inputs[-1], *indices)

    def output(self, *indices: Index) -> Array:
        self.outputs.append(Array(self.fresh("c"), tuple(each.extent for each in indices)))
        return self.outputs[-1]

    def written(self, *indices: Index) -> str:
        """An element of a new output."""
        return self.at(self.output(*indices), *indices)

    def local(self, *indices: Index) -> Array:
        return Array(self.fresh("line"), tuple(each.extent for each in indices), is_local=True)

    def sizes(self) -> list[Sizes]:
        """The largest sizes within the limits, which should pass a guard's thresholds, and two small ones."""
        arrays = [each.extents for each in self.inputs + self.outputs]
        side = self.largest_size
        while True:
            large = {"n": side, "m": side - side // 9, "p": side - side // 17}
            is_quick = all(volume(each, large) <= self.most_iterations for each in self.nests)
            if is_quick and all(volume(each, large) <= self.most_elements for each in arrays):
                break
            side -= 1 + side // 16
        small = [{name: min(self.random.randint(1, most), large[name]) for name in large} for most in (40, 9)]
        return [small[0], large, small[1]]

    # What follows is spelled otherwise in Fortran.

    def at(self, array: Array, *indices: Index) -> str:
        if array.is_local or self.has_typed_rows:
            return array.name + "".join(f"[{each}]" for each in indices)
        offset = indices[0].text
        for extent, index in zip(array.extents[1:], indices[1:], strict=True):
            offset = f"{offset if offset.isalnum() else f'({offset})'} * {extent} + {index}"
        return f"{array.name}[{offset}]"

    def loop(self, counter: Index, *body: str, first: int = 0, is_rolled: bool = False) -> str:
        head = f"for ({self.index_type} {counter} = {first}; {counter} < {counter.extent}; {counter}++)"
        return "\n".join([*["#pragma nounroll"] * is_rolled, f"{head} {{", *filter(None, body), "}"])

    def nest(self, counters: Sequence[Index], *body: str, is_rolled: bool = False) -> str:
        text = "\n".join(filter(None, body))
        for counter in reversed(counters):
            text = self.loop(counter, text, is_rolled=is_rolled)
        return text

    def declare(self, array: Array) -> str:
        if not self.is_cpp or self.chance(0.1):
            return f"T {array.name}{''.join(f'[{each}]' for each in array.extents)};"
        kind = "T"
        for extent in reversed(array.extents):
            kind = f"std::array<{kind}, {extent}>"
        return f"{kind} {array.name};"

    def let(self, name: str, value: str) -> str:
        return f"T {name} = {value};"

    def assign(self, place: str, value: str) -> str:
        return f"{place} = {value};"

    def number(self, value: float) -> str:
        return f"{float(value)}{'f' * (self.type == 'float')}"

    def real(self, index: Index) -> str:
        return f"(T){index}"

    def choose(self, condition: str, if_true: str, if_false: str) -> str:
        return f"({condition} ? {if_true} : {if_false})"

    def has_bit(self, index: Index, bit: int) -> str:
        return f"{index} & {1 << bit}"

    def call(self, function: str, *operands: str) -> str:
        """`function` is `fmin`, `fmax`, `fabs` or `powi`."""
        return f"__builtin_{function}{'f' * (self.type == 'float')}({', '.join(operands)})"

    def parameters(self, suffix: str = "") -> str:
        arrays = [f"const {self.type} *{self.restrict}{each.name}{suffix}" for each in self.inputs]
        arrays += [f"{self.type} *{self.restrict}{each.name}{suffix}" for each in self.outputs]
        return ", ".join(["int n, int m, int p", *arrays])

    def definition(self, body: str) -> str:
        views = [
            f"{'const ' * (each in self.inputs)}T (*{each.name})"
            f"{''.join(f'[{extent}]' for extent in each.extents[1:])} = (void *){each.name}_;"
            for each in (self.inputs + self.outputs) * self.has_typed_rows
        ]
        linkage = "static " if self.is_in_main else 'extern "C" ' * self.is_cpp
        head = f"{linkage}void kernel{self.seed}({self.parameters('_' * self.has_typed_rows)}) {{"
        return "\n".join([head, f"typedef {self.type} T;", *views, body, "}\n"])
