"""Random C functions full of loop nests. Each is free of undefined behaviour on its inputs."""

import random
from collections.abc import Callable
from dataclasses import dataclass

ZONE = 8192
LARGEST_SIZE = 9
LARGEST_STRIDE = 40
TYPES = {"uint8_t": 1, "uint16_t": 2, "uint32_t": 4, "uint64_t": 8, "float": 4, "double": 8}


@dataclass(frozen=True)
class Term:
    """An integer expression, and bounds on its value."""

    text: str
    low: int
    high: int

    @property
    def reach(self) -> int:
        return max(-self.low, self.high)

    def plus(self, other: "Term") -> "Term":
        return Term(f"({self.text} + {other.text})", self.low + other.low, self.high + other.high)

    def times(self, factor: int) -> "Term":
        low, high = sorted([self.low * factor, self.high * factor])
        return Term(self.text if factor == 1 else f"{factor} * {self.text}", low, high)


def constant(value: int) -> Term:
    return Term(f"({value})", value, value)


class Nests:
    """Writes statements over the arrays that a subclass gives access to."""

    reduces = False

    def __init__(self, seed: int) -> None:
        self.seed = seed
        self.random = random.Random(seed)
        self.type = self.random.choice([*TYPES, "uint64_t", "double"])
        self.is_real = self.type in ("float", "double")
        self.is_signed = self.chance(0.6)
        self.sizes = ["n", "m"]
        self.counters: list[Term] = []
        self.names = 0

    def chance(self, probability: float) -> bool:
        return self.random.random() < probability

    def element(self) -> str:
        raise NotImplementedError

    def bulk(self) -> str:
        raise NotImplementedError

    def size(self) -> Term:
        if self.chance(0.15):
            return constant(self.random.randint(2, LARGEST_SIZE))
        return Term(self.random.choice(self.sizes), 0, LARGEST_SIZE)

    def affine(self) -> Term:
        if not self.counters or self.chance(0.07):
            return constant(self.random.randint(0, 3))
        term = self.random.choice(self.counters[-3:]).times(self.random.choice([1] * 8 + [2, 3]))
        if self.chance(0.2):
            term = term.plus(self.random.choice(self.counters).times(self.random.choice([1, 1, 2, -1])))
        if self.chance(0.3):
            term = term.plus(constant(self.random.randint(-2, 3)))
        if self.chance(0.06):
            term = Term(self.size().text, -2, LARGEST_SIZE).plus(term.times(-1))
        if self.chance(0.1):
            k, reach = self.random.randint(2, 4), term.reach
            low = -reach if term.low < 0 else 0
            shapes = [f"({term.text}) / {k}", f"({term.text}) % {k}", f"({term.text}) >> 1"]
            shapes += [f"MIN({term.text}, {k})", f"MAX({term.text}, {k})", f"({term.text}) & 3"]
            term = Term(f"({self.random.choice(shapes)})", low, max(reach, k))
        return term

    def condition(self) -> str:
        if self.chance(0.2):
            return f"{self.element()} > {'1.3' if self.is_real else self.element()}"
        if self.chance(0.15):
            return f"({self.condition()} {self.random.choice(['&&', '||'])} {self.condition()})"
        if self.chance(0.1):
            return f"(unsigned)({self.affine().text}) < {self.random.randint(1, 6)}"
        other = self.size() if self.chance(0.3) else self.affine()
        return f"{self.affine().text} {self.random.choice(['<', '<=', '==', '!=', '>'])} {other.text}"

    def value(self) -> str:
        a, b = self.element(), self.element() if self.chance(0.6) else "sum"
        if self.is_real:
            return f"(T)sqrt({a})" if self.chance(0.05) else f"{a} * (T)0.5 + {b} * (T)0.25 + 1"
        return f"{a} * 3u + ({b} ^ {self.affine().text})"

    def statement(self) -> str:
        kind = self.random.random()
        if kind < 0.15:
            otherwise = f" else {{ {self.statement()} }}" if self.chance(0.3) else ""
            return f"if ({self.condition()}) {{ {self.statement()} }}{otherwise}"
        if kind < 0.18 and self.counters:
            return f"if ({self.condition()}) {self.random.choice(['break', 'continue'])};"
        if kind < 0.22:
            return self.bulk()
        if kind < 0.45:
            return f"sum = sum * (T){'0.25' if self.is_real else '5'} + {self.element()};"
        return f"{self.element()} {self.random.choice(['=', '=' if self.is_real else '+='])} {self.value()};"

    def loop(self, depth: int, inside: Callable[[], str] | None = None) -> str:
        self.names += 1
        name = f"i{self.names}"
        kinds = ["int"] * 16 + ["long"] * 6 + ["short"] if self.is_signed else ["int", "unsigned", "size_t"]
        kind = self.random.choice(kinds)
        first, end = constant(self.random.choice([0, 0, 0, 1, 2])), self.size()
        if self.counters and self.chance(0.35):
            outer = self.random.choice(self.counters)
            if self.chance(0.5):
                first = outer.plus(constant(self.random.randint(0, 1)))
            else:
                end = Term(f"MIN({outer.text} + 2, {end.text})", 0, end.high) if self.chance(0.4) else outer
        elif self.chance(0.1):
            end = Term(f"{end.text} / 2", 0, end.high)
        step = self.random.choice([1] * 6 + [2, 3])
        heads = [f"{name} = {first.text}; {name} < {end.text}; {name} += {step}"] * 5
        heads.append(f"{name} = {first.text}; {name} <= {end.text}; {name} += {step}")
        heads.append(f"{name} = {end.text}; {name}-- > {first.text};")
        if not self.is_signed:
            heads.append(f"{name} = 0; {name} != {end.text}; {name}++")
        cast = self.random.choice(["(int)", "(long)"]) if kind in ("unsigned", "size_t") else ""
        self.counters.append(Term(cast + name, 0, end.high))
        body = inside() if inside else self.block(depth - 1)
        self.counters.pop()
        return f"for ({kind} {self.random.choice(heads)}) {{\n{body}\n}}"

    def reduction(self) -> str:
        """A sum for each iteration of the enclosing loop, which may then be interleaved."""
        scale = "(T)0.25" if self.is_real else "5u"
        inner = self.loop(1, lambda: f"part = part * {scale} + {self.element()};")
        return f"T part = {self.element()};\n{inner}\n{self.result()} = part;"

    def result(self) -> str:
        return self.element()

    def block(self, depth: int) -> str:
        if depth == 1 and self.counters and self.reduces and self.chance(0.2):
            return self.reduction()
        count = self.random.choice([1, 1, 1, 2, 2, 3])
        nested = self.random.randrange(count)
        is_loop = [depth > 0 and (index == nested or self.chance(0.2)) for index in range(count)]
        return "\n".join(self.loop(depth) if each else self.statement() for each in is_loop)

    def inputs(self, places: list[list[int]]) -> str:
        rows = []
        for index, starts in enumerate(places):
            least = 3 if index < 3 else -2 if self.is_signed else 0
            n, m = (self.random.randint(least, LARGEST_SIZE) for _ in range(2))
            ld = LARGEST_STRIDE if index < 3 else self.random.choice([n, m, m + 1, m - 1, 1, 0, -m, 17])
            rows.append(f"{{{n}, {m}, {ld}, {{{', '.join(map(str, starts))}}}}}")
        return ", ".join(rows)

    def entry(self, traced: str, places: list[list[int]]) -> str:
        """The program's row in the driver's table."""
        facts = f"{TYPES[self.type]}, {int(self.is_real)}"
        return f"{{{self.seed}, run{self.seed}, {traced}, {facts}, {{{self.inputs(places)}}}}},"


SIGNATURE = "(int n, int m, long ld, void *pa, void *pb, void *pc, struct view *view)"
RESULT = "uint64_t bits = 0; memcpy(&bits, &sum, sizeof sum); return bits;"


class SharedArrays(Nests):
    """Nests over the caller's arrays, which may overlap."""

    reduces = True

    def __init__(self, seed: int) -> None:
        super().__init__(seed)
        shapes = ["flat", "flat", "rows", "fixed", "cube", "line", "records"]
        self.shapes = {name: self.random.choice(shapes) for name in "abc"}
        self.stride = self.random.choice(["ld", "ld", "(int)ld", "m", "(m + 3)"])
        self.pointers = {name: name for name in "abc"}
        if self.chance(0.15):
            self.sizes = ["view->rows", "view->cols"]
            self.pointers["b"] = "((T *)view->data)"

    def place(self, name: str) -> str:
        pointer, (i, j, k) = self.pointers[name], (self.affine() for _ in range(3))
        if max(i.reach, j.reach, k.reach) > 40:
            return self.place(name)
        match self.shapes[name]:
            case "flat":
                return f"{pointer}[{i.text} * {self.stride} + {j.text}]"
            case "rows":
                return f"(({pointer} + {i.text} * ld) + {j.text})[0]"
            case "fixed":
                return f"{pointer}[{i.text} * 48 + {j.text}]"
            case "cube" if i.reach <= 12:
                return f"{pointer}[({i.text} * 3 + {j.text} % 3) * {self.stride} + {k.text}]"
            case "records":
                return f"{pointer}[5 * {i.text} + {self.random.randint(0, 2)}]"
            case _:
                return f"{pointer}[{i.text}]"

    def element(self) -> str:
        name = self.random.choice("aabbc")
        if self.chance(0.015) and not self.is_real:
            return f"AT({self.pointers[name]}[AT({self.place('c')}) & 7])"
        if self.chance(0.01) and not self.is_real:
            return f"AT(*(unsigned char *)&{self.place(name)})"
        return f"AT({self.place(name)})"

    def result(self) -> str:
        if self.chance(0.4):
            return self.element()
        return f"AT({self.random.choice('ccca')}[{self.counters[-1].text} + {self.random.choice([0, 200])}])"

    def bulk(self) -> str:
        length = f"MAX({self.size().text}, 0) * sizeof(T)"
        to, source = (f"SPAN(&{self.place(name)}, {length})" for name in self.random.choices("abc", k=2))
        return f"memset({to}, 0, {length});" if self.chance(0.6) else f"memmove({to}, {source}, {length});"

    def program(self) -> tuple[str, str]:
        """The functions, and the row of the driver's table."""
        nests = "\n".join(
            self.loop(self.random.choice([2, 2, 3])) for _ in range(self.random.choice([1, 1, 2]))
        )
        body = f"{{\nT *a = pa, *b = pb, *c = pc, sum = 1;\n{nests}\n{RESULT}\n}}"
        text = f"""#define T {self.type}
#define AT(place) (place)
#define SPAN(start, bytes) (start)
static uint64_t run{self.seed}{SIGNATURE} {body}
#undef AT
#undef SPAN
#define AT(place) (*(__typeof__(place) *)trace(&(place), sizeof(place)))
#define SPAN(start, bytes) trace(start, bytes)
#if __has_feature(address_sanitizer)
__attribute__((optnone, no_sanitize("address"))) static uint64_t traced{self.seed}{SIGNATURE} {body}
#else
#define traced{self.seed} 0
#endif
#undef AT
#undef SPAN
#undef T
"""
        apart = [ZONE // 2 + ZONE * index for index in range(3)]
        near = [[apart[1] + self.random.choice([0, 1, -1, 9, -40, 81, 360]) for _ in "abc"] for _ in range(2)]
        return text, self.entry(f"traced{self.seed}", [apart, apart, near[0], apart, apart, near[1]])
