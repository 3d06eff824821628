"""Nests among the things that a model can get wrong, in C and in C++.

To the nests of `nests.py` these programs add bounds that cannot be read, counters that wrap, cursors
and bounds that live in memory, variable-length arrays, callbacks, memory that changes its type,
arithmetic that rounds differently when fused, and the classes and lambdas of C++.
"""

import re
from collections.abc import Callable

from nests import LARGEST_SIZE, RESULT, SIGNATURE, ZONE, SharedArrays, Term

# So many seeds in a row are in one language, so that they can share a file.
BATCH = 20
# The largest subscript, in absolute value, that `SharedArrays.place` allows.
REACH = 40
# With more, a cursor could run past the end of the driver's sink.
MOST_CURSORS = 2
OTHER_TYPE = {"float": "uint32_t", "double": "uint64_t", "uint32_t": "float", "uint64_t": "double"}


def is_cpp(seed: int) -> bool:
    return seed // BATCH % 2 == 1


class WideArrays(SharedArrays):
    """Each program has a few of the hazards, so that most can still be rewritten."""

    def __init__(self, seed: int) -> None:
        super().__init__(seed)
        self.cpp = is_cpp(seed)
        hazards = ["bounds", "cursors", "callbacks", "retyping", "wrapping"]
        hazards += ["classes", "lambdas"] if self.cpp else ["locals", "rows"]
        self.hazards = self.random.sample(hazards, self.random.choice([1, 2, 2, 3]))
        if self.type not in OTHER_TYPE and "retyping" in self.hazards:
            self.hazards.remove("retyping")
        if "cursors" in self.hazards and self.chance(0.5):
            self.sizes = ["view->rows", "current->cols"]
        self.cursors = 0
        self.locals: list[str] = []
        self.in_lambda = False

    def has(self, hazard: str, probability: float) -> bool:
        return hazard in self.hazards and self.chance(probability)

    def subscript(self) -> str:
        term = self.affine()
        return term.text if term.reach <= REACH else self.subscript()

    def place(self, name: str) -> str:
        if self.has("classes", 0.7) and self.shapes[name] in ("flat", "rows", "fixed"):
            i, j = self.subscript(), self.subscript()
            return self.random.choice([f"m{name}({i}, {j})", f"m{name}[{i}][{j}]"])
        if self.has("rows", 0.7) and self.shapes[name] in ("flat", "fixed"):
            return f"((T(*)[width]){name})[{self.subscript()}][{self.subscript()}]"
        return super().place(name)

    def element(self) -> str:
        if self.locals and self.chance(0.25):
            return f"{self.random.choice(self.locals)}[{REACH} + {self.subscript()}]"
        if self.has("cursors", 0.04):
            return f"{self.random.choice('ab')}[current->length & 63]"
        return super().element()

    def value(self) -> str:
        if self.has("callbacks", 0.15):
            helpers = ["halve", "peek"] if self.cpp else ["halve", "peek", "remainder"]
            return f"{self.element()} + (T){self.random.choice(helpers)}({self.subscript()}, 3)"
        if self.is_real and self.chance(0.7):
            return f"{self.element()} * (T)0.3 + {self.element()} * (T)0.41 + 1"
        return super().value()

    def statement(self) -> str:
        if self.has("cursors", 0.25):
            return self.cursor()
        if self.has("callbacks", 0.06):
            return f"view->callback(&{self.place('a')}, sizeof(T));"
        statement = super().statement()
        # A lambda has no loop to leave.
        is_jump = "break" in statement or "continue" in statement
        return self.statement() if self.in_lambda and is_jump else statement

    def cursor(self) -> str:
        """A statement that changes a field which the loops also read."""
        owner, value = self.random.choice(["view", "current"]), self.value()
        if self.cursors == MOST_CURSORS or self.chance(0.2):
            return f"if ({owner}->rows > 3 && {self.condition()}) {owner}->rows--;"
        self.cursors += 1
        return self.random.choice(
            [
                f"{{ T next = {value}; ((T *){owner}->sink)[{owner}->length] = next; {owner}->length++; }}",
                f"{{ T next = {value}; {owner}->sink[{owner}->length] = next > 1; {owner}->length++; }}",
                f"{{ T next = {value}; *(T *){owner}->cursor = next; {owner}->cursor += sizeof(T); }}",
            ]
        )

    def unreadable_head(self, name: str) -> str:
        size = self.size().text
        on_data = f"({self.element()} > {'1.3' if self.is_real else '99'})"
        return self.random.choice(
            [
                f"for (int {name} = 0; {name} < view->total / view->step; {name}++)",
                f"for (unsigned {name} = 0; {name} < (unsigned)n % (unsigned)view->step; {name}++)",
                f"for (int {name} = 0; {name} * {name} < 4 * {size}; {name}++)",
                f"for (int {name} = 1; {name} < {size}; {name} *= 2)",
                f"for (int {name} = 0; {name} < {size}; {name} += view->step)",
                f"for (int {name} = 0; {name} < 2 + {on_data}; {name}++)",
                f"for (int {name} = MAX({size}, 0); {name}; {name} >>= 1)",
            ]
        )

    def wrapping_loop(self, name: str, body: Callable[[], str]) -> str:
        """A short loop whose unsigned counter starts near a power of two, and may pass it."""
        bits = self.random.choice([8, 16, 32, 32, 64, 64])
        kind, size = f"uint{bits}_t", f"MAX({self.size().text}, 0)"
        first, end = f"({kind})edge", f"({kind})(edge + {size})"
        head = self.random.choice(
            [
                f"{name} = {first}; {name} != {end}; {name}++",
                f"{name} = {first}; {name} < {end}; {name}++",
                f"{name} = {end}; {name} != {first}; {name}--",
                f"{name} = {first}; (int{bits}_t){name} < (int{bits}_t){end}; {name}++",
            ]
        )
        counter = self.random.choice(
            [f"({kind})({name} - {first})"] * 3
            + [f"({name} % 5)", f"({name} & 7)", f"({name} >> {bits - 3})", f"MIN({name}, 9)"]
        )
        test = self.random.choice(
            ["1", "1", f"(int{bits}_t){name} < 0", f"{name} + 2u > {first}", f"(uint8_t)({name} + n) < 130"]
        )
        return f"for ({kind} {head}) if ({test}) {{\n{self.within(counter, body, False)}\n}}"

    def within(self, counter: str, body: Callable[[], str], in_lambda: bool) -> str:
        """The body of a loop. Half of the time, it does not use the counter."""
        outer = self.counters, self.in_lambda
        self.counters = self.counters + [Term(f"(int){counter}", 0, LARGEST_SIZE)]
        if not in_lambda and self.chance(0.5):
            self.counters = outer[0] or [Term("1", 1, 1)]
        self.in_lambda = in_lambda
        text = body()
        self.counters, self.in_lambda = outer
        return text

    def loop(self, depth: int, inside: Callable[[], str] | None = None) -> str:
        self.names += 1
        name, body = f"i{self.names}", inside or (lambda: self.block(depth - 1))
        if self.has("bounds", 0.2):
            return f"{self.unreadable_head(name)} {{\n{self.within(name, body, False)}\n}}"
        if self.has("wrapping", 0.35):
            return self.wrapping_loop(name, body)
        if self.has("lambdas", 0.4):
            return f"each({self.size().text}, [&](int {name}) {{\n{self.within(name, body, True)}\n}});"
        if self.has("classes", 0.3):
            return f"for (int {name} : Range{{{self.size().text}}}) {{\n{self.within(name, body, False)}\n}}"
        was_in_lambda, self.in_lambda = self.in_lambda, False
        has_local = self.has("locals", 0.3)
        self.locals += [f"local{name}"] * has_local
        text = super().loop(depth, inside)
        self.in_lambda = was_in_lambda
        if not has_local:
            return text
        local = self.locals.pop()
        declaration = f"T {local}[{2 * REACH + 1} + MAX(n, 0)]; memset({local}, 0, sizeof {local});"
        return f"{declaration}\n{text}\nabsorb({local}, sizeof {local});"

    def retyping(self) -> str:
        """Gives a block of `c` another type, through a pointer that may or may not be `c`."""
        walk = "for (int j = 0; j < m; j++) for (int i = 0; i < n; i++)"
        source = self.random.choice(["c[i * view->pitch + j] > 1.3 ? 7 : i", "i + 2 * j"])
        return f"""for (int round = 0; round < 3; round++) {walk} c[i * view->pitch + j] += a[j];
{OTHER_TYPE[self.type]} *other = ({OTHER_TYPE[self.type]} *)view->same_as_c;
{walk} other[i * view->pitch + j] = {source};
{walk} other[i * view->pitch + j] += other[j];"""

    def program(self) -> tuple[str, str]:
        nests = [self.loop(self.random.choice([2, 2, 3])) for _ in range(self.random.choice([1, 1, 2]))]
        nests += [self.retyping()] if "retyping" in self.hazards else []
        names = "T *a = (T *)pa, *b = (T *)pb, *c = (T *)pc, sum = 1;"
        names += " int width = MAX(m, 1) + 2; uint64_t edge = view->edge;"
        body = "\n".join([*nests, RESULT])
        # A loop that tests with `!=` could step over a bound that shrinks.
        if re.search(r"; i\d+ != [^;]*view->rows", body):
            body = body.replace("->rows--", "->total--")
        if "classes" in self.hazards:
            function = f"""struct Kernel{self.seed} {{
int n, m; long ld; struct view *view; Matrix<T> ma, mb, mc;
__attribute__((noinline)) uint64_t run(void *pa, void *pb, void *pc) {{\n{names}\n{body}\n}}
}};
static uint64_t run{self.seed}{SIGNATURE} {{
return Kernel{self.seed}{{n, m, ld, view, {{(T *)pa, ld}}, {{(T *)pb, m}}, {{(T *)pc, 48}}}}.run(pa, pb, pc);
}}"""
        else:
            function = f"static uint64_t run{self.seed}{SIGNATURE} {{\n{names}\n{body}\n}}"
        apart = [ZONE // 2 + ZONE * index for index in range(len("abc"))]
        near = [[apart[1] + self.random.choice([0, 1, -1, 9, -40, 81, 360]) for _ in "abc"] for _ in range(2)]
        if "retyping" in self.hazards:
            near = [[*starts[:2], apart[2]] for starts in near]
        text = f"#define T {self.type}\n{function}\n#undef T\n"
        return text, self.entry("0", [apart, apart, near[0], apart, apart, near[1]])
