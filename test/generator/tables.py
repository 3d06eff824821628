"""Random programs around one private table: triangles, bands, strides and rolling windows.

Each has a theme that most of its phases keep to, so that most tables can shrink, and now and then a
phase that breaks it. Every subscript is in range by construction: counters stay within `0..n` for
rows and `0..last` for columns, offsets within `0..PAD`, and the table has room for both.
"""

import random
from collections.abc import Callable
from dataclasses import dataclass

LARGEST, PAD, LINES = 30, 4, 100
SIZES = [(0, 0), (1, 3), (2, 1), (7, 7), (19, 26), (LARGEST, 11), (LARGEST, LARGEST)]
PROLOGUE = """
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#ifdef __cplusplus
#include <array>
#include <memory>
#include <vector>
#endif
#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))
#define NOINLINE __attribute__((noinline))
unsigned char bytes[256];
int numbers[256];
volatile int zero;
"""
C_STORAGE = ["static", "static", "local", "vla", "malloc", "malloc", "calloc", "calloc"]
CPP_STORAGE = ["vector", "vector", "vector", "unique_ptr", "new", "array"]
ZEROED = ("static", "calloc", "vector", "unique_ptr", "array")


@dataclass
class Program:
    functions: str
    calls: str


class Tables:
    def __init__(self, seed: int, is_cpp: bool) -> None:
        self.seed, self.random = seed, random.Random(seed)
        pick = self.random.choice
        self.storage = pick(CPP_STORAGE if is_cpp else C_STORAGE)
        self.theme = pick(["lower", "upper", "corner", "band", "stride", "window", "window", "window"])
        self.is_fixed = self.storage in ("static", "local", "array") or self.chance(0.1)
        self.is_global = self.storage in ("static", "array")
        self.runs_once = self.is_global and self.chance(0.7)
        self.is_flat = self.storage != "array" and (is_cpp or self.chance(0.4))
        self.is_record = self.chance(0.1)
        self.type = pick(["uint8_t", "uint16_t", "uint32_t", "uint32_t", "uint64_t", "double"])
        self.index = pick(["int", "int", "int", "long", "unsigned", "size_t"])
        self.last = "m" if self.theme in ("window", "stride") and self.chance(0.7) else "n"
        self.width = pick(["1", "2", "3", "w"])
        self.steps = [pick([1, 2, 3]), pick([2, 2, 3])] if self.theme == "stride" else [1, 1]
        self.name = f"table{seed}" if self.is_global else "table"
        self.rows, self.columns = (
            str(step * (LARGEST + PAD + 1)) if self.is_fixed else f"({step} * ({size} + {PAD + 1}))"
            for step, size in zip(self.steps, ["n", self.last], strict=True)
        )
        self.helpers: list[str] = []

    def chance(self, probability: float) -> bool:
        return self.random.random() < probability

    def offset(self) -> int:
        return self.random.choice([0, 1, 1, 1, 2, PAD])

    def cell(self, row: str, column: str) -> str:
        row, column = (f"{step} * ({each})" for step, each in zip(self.steps, [row, column], strict=True))
        flat = f"({self.index})({row}) * ({self.index}){self.columns} + ({self.index})({column})"
        return f"{self.name}[{flat}]" if self.is_flat else f"{self.name}[{row}][{column}]"

    def at(self, row: str, column: str) -> str:
        return self.cell(row, column) + (self.random.choice([".a", ".c"]) if self.is_record else "")

    def near(self, row: str, column: str) -> str:
        return self.at(f"{row} + {self.offset()}", f"{column} + {self.offset()}")

    def read(self, element: str) -> str:
        return f"sum = sum * 31 + (uint64_t){element};"

    def write(self, element: str) -> str:
        return f"{element} = ({self.type})(sum >> 7 & 0xffffff);"

    def loop(self, counter: str, first: str, last: str, body: str) -> str:
        """`body` for each `counter` from `first`, which is not negative, to `last`."""
        kind = self.random.choice(["int", "int", "long"])
        each = f"{{ int {counter} = (int)at_{counter}; {body} }}"
        at, style = f"at_{counter}", self.random.randrange(8)
        if style == 0:
            return f"for ({kind} {at} = {last}; {at} >= {first}; {at}--) {each}"
        if style == 1:
            runs = f"for ({self.index} {at} = {first}; {at} != ({self.index})({last} + 1); {at}++) {each}"
            return f"if ({first} <= {last}) {runs}"
        if style == 2:
            return f"{{ {kind} {at} = {first}; if ({at} <= {last}) do {each} while (++{at} <= {last}); }}"
        if style == 3:
            step = self.random.choice(["2", "3", f"1 + (bytes[{at}] & 1)"])
            return f"for ({kind} {at} = {first}; {at} < {last} + 1; {at} += {step}) {each}"
        if style == 4:
            return f"for (size_t {at} = MAX({last} + 1, 0); {at}-- > (size_t)({first});) {each}"
        return f"for ({kind} {counter} = {first}; {counter} <= {last}; {counter}++) {{ {body} }}"

    def columns_of(self, row: str) -> tuple[str, str]:
        """The first and last column that the theme has in a row."""
        return {
            "lower": ("0", row),
            "upper": (row, "n"),
            "corner": ("0", f"(n - {row})"),
            "band": (f"MAX({row} - {self.width}, 0)", f"MIN({row} + {self.width}, n)"),
        }.get(self.theme, ("0", self.last))

    def statement(self, element: Callable[[], str], may_leave: bool = True) -> str:
        text = "".join(self.read(element()) for _ in range(self.random.choice([0, 1, 1, 2])))
        text += self.write(element()) if self.chance(0.7) or not text else ""
        if self.chance(0.2):
            return f"if (sum & 4) {{ {text} }} else {{ {self.read(element())} }}"
        if self.chance(0.1):
            return f"{text} {self.read(f'(sum & 8 ? {element()} : {element()})')}"
        return f"{text} if (sum % 61 == 0) break;" if may_leave and self.chance(0.1) else text

    def sweep(self) -> str:
        body, (first, last) = self.statement(lambda: self.near("i", "j")), self.columns_of("i")
        if self.chance(0.15):
            inner = f"if ({first} <= j && j <= {last}) {{ {body} }}"
            return self.loop("j", "0", self.last, self.loop("i", "0", "n", inner))
        return self.loop("i", "0", "n", self.loop("j", first, last, body))

    def within(self, first: str, last: str) -> str:
        """A value from data, between `first` and `last`, which are in order and not negative."""
        byte, number = (f"{name}[sum >> {self.random.randrange(9)} & 255]" for name in ("bytes", "numbers"))
        return self.random.choice(
            [
                f"MIN({first} + {byte} / 8, {last})",
                f"MIN(MAX({number}, {first}), {last})",
                f"{first} + (int)((unsigned){number} % (unsigned)({last} - {first} + 1))",
                f"MAX({last} - ({number} & 7), {first})",
                f"MAX({last} - abs({number} % 5), {first})",
                f"({first} + {last}) / 2",
            ]
        )

    def lookups(self) -> str:
        first, last = self.columns_of("i")
        body = self.statement(lambda: self.near("i", "j"), may_leave=False)
        style = self.random.randrange(3)
        if style == 0:
            data = "int i = numbers[sum & 255], j = numbers[sum >> 8 & 255];"
            found = f"{data} if (i >= 0 && i <= n && j >= {first} && j <= {last}) {{ {body} }}"
        elif style == 1 and self.theme in ("lower", "upper"):
            order = "<" if self.theme == "lower" else ">"
            pair = f"int i = {self.within('0', 'n')}, j = {self.within('0', 'n')};"
            found = f"{pair} if (i {order} j) {{ int t = i; i = j; j = t; }} {body}"
        else:
            found = f"int i = {self.within('0', 'n')}; int j = {self.within(first, last)}; {body}"
        return f"for (int q = 0; q < 40 + m; q++) {{ sum += q; {found} }}"

    def walk(self) -> str:
        """A path or a search whose steps depend on what it reads."""
        first, last = self.columns_of("i")
        look = self.read(self.near("i", "j"))
        if self.chance(0.5):
            search = f"while (low <= high) {{ int j = (low + high) / 2; {look} if (sum & 2) low = j + 1; else high = j - 1; }}"
            return self.loop("i", "0", "n", f"int low = {first}, high = {last}; {search}")
        step = "if (sum & 2) i--; else if (sum & 4) j--; else i--, j--;"
        return f"for (int i = n, j = {self.last}; i >= 0 && j >= 0;) {{ {look} {step} }}"

    def along_rows(self) -> str:
        """`memset`, `memmove` or a running pointer over part of each row."""
        first, last = self.columns_of("i")
        if self.steps[1] > 1:
            return self.sweep()
        if self.chance(0.2):
            first, last = "0", self.last
        start, count = f"&{self.cell('i + 1', first)}", f"({last} - {first} + 1)"
        size, field = f"{count} * sizeof(T)", "->a" if self.is_record else "[0]"
        run = f"for (T *p = {start}, *end = p + {count}; p {self.random.choice(['<', '!='])} end; p++)"
        action = self.random.choice(
            [
                f"memset({start}, 0, {size});",
                f"memmove({start}, &{self.cell(f'i + {self.offset()}', first)}, {size});",
                f"{run} {{ {self.read('p' + field)} {self.write('p' + field)} }}",
            ]
        )
        return self.loop("i", "0", "n", action)

    def recursion(self) -> str:
        name, (first, last) = f"descend{self.seed}_{len(self.helpers)}", self.columns_of("i")
        again = f"sum = {name}(i {{}}, j {{}}, n, m, w, sum{self.passed()})"
        inside = (
            f"if ({first} <= j && j <= {last}) {{ {self.statement(lambda: self.near('i', 'j'), False)} }}"
        )
        self.helpers.append(
            f"static uint64_t {name}(int i, int j, int n, int m, int w, uint64_t sum{self.formal()}) {{\n"
            f"if (i < 0 || j > {self.last}) return sum;\n{inside}\n"
            f"if (sum & 2) {again.format('- 1', '')}; else {again.format('- 1', '+ 1')};\nreturn sum ^ i; }}"
        )
        return f"sum = {name}(n, 0, n, m, w, sum{self.passed()});"

    def everywhere(self, action: Callable[[str], str]) -> str:
        body = action(self.at("i", "j"))
        return f"for (int i = 0; i <= n + {PAD}; i++) for (int j = 0; j <= {self.last} + {PAD}; j++) {{ {body} }}"

    def breach(self) -> str:
        """A phase that does not keep to the theme."""
        size = f"({self.rows} * {self.columns})"
        flat = f"((T *)&{self.cell('0', '0')})"
        field = ".a" if self.is_record else ""
        fill = self.random.choice(["0", "0", "7"])
        return self.random.choice(
            [
                self.everywhere(self.read),
                self.everywhere(self.read),
                self.everywhere(lambda element: f"{element} = {fill};"),
                f"memset({flat}, 0, sizeof(T) * {size});",
                self.read(f"{flat}[sum % {size}]{field}"),
                self.write(f"{flat}[sum % {size}]{field}"),
                f"for (int q = 0; q < MIN(3 * m + n, {size}); q++) {{ {self.write(f'{flat}[q]{field}')} }}",
                self.read(self.near(self.within("0", "n"), self.within("0", self.last))),
            ]
        )

    def rolling(self, is_defined: bool) -> str:
        """Rows computed from the few before. Unless `is_defined`, nothing unwritten is read."""
        lag, end = self.random.choice([1, 1, 2, 3]), f"{self.last} + 1"
        is_down = self.chance(0.3)

        def row(ahead: str) -> str:
            return f"n + {lag} - ({ahead})" if is_down else ahead

        def both(ahead: str, column: str) -> str:
            cell = self.cell(row(ahead), column)
            return "".join(self.write(cell + field) for field in ([".a", ".c"] if self.is_record else [""]))

        def earlier() -> str:
            column = self.random.choice(["j", "j - 1", "j + 1", self.within("0", "j"), "0"])
            return self.at(row(f"i + {self.random.randrange(lag)}"), column)

        starts = [
            f"for (int j = 0; j <= {end} + 1; j++) {{ sum++; {both(str(k), 'j')} }}" for k in range(lag)
        ]
        edges = f"sum++; {both('e', '0')} {both('e', f'{end} + 1')}"
        has_borders = self.chance(0.4)
        if has_borders:
            starts.append(f"for (int e = 0; e <= n + {lag}; e++) {{ {edges} }}")
            self.random.shuffle(starts)
        own_edges = "" if has_borders or is_defined and self.chance(0.5) else f"int e = i + {lag}; {edges}"
        if is_defined and self.chance(0.4):
            starts.pop()
        body = "".join(self.read(earlier()) for _ in range(self.random.choice([1, 2, 3])))
        body += self.read(self.at(row(f"i + {lag}"), "j - 1")) * self.chance(0.4)
        skips = is_defined and self.chance(0.4)
        body += f"if (sum & 6) {{ {both(f'i + {lag}', 'j')} }}" if skips else both(f"i + {lag}", "j")
        leave = "if (sum % 23 == 0) break;" * (is_defined and self.chance(0.2))
        step = self.random.choice(["i++"] * 4 + ["i += 2"] * is_defined)
        rows = f"for (int i = 0; i <= n; {step}) {{ {own_edges} for (int j = 1; j <= {end}; j++) {{ {body} }} {leave} }}"
        back = self.random.choice(["0"] * 6 + ["1", "n", "n / 2"])
        result = self.read(self.at(row(f"n + {lag} - {back}"), "j"))
        return f"{' '.join(starts)} {rows} for (int j = 1; j <= {end}; j++) {{ {result} }}"

    def formal(self) -> str:
        if self.is_global:
            return ""
        return ", T *table" if self.is_flat else f", T (*table)[{self.columns}]"

    def passed(self) -> str:
        return "" if self.is_global else ", &table[0]"

    def outlined(self, phase: str) -> str:
        """The phase in a function of its own, which a callback may also apply to other memory."""
        name = f"part{self.seed}_{len(self.helpers)}"
        signature = f"(int n, int m, int w, uint64_t sum{self.formal()})"
        self.helpers.append(f"NOINLINE static uint64_t {name}{signature} {{\n{phase}\nreturn sum; }}")
        call = f"sum = {name}(n, m, w, sum{self.passed()});"
        if self.is_global or not self.is_flat or not self.chance(0.06):
            return call
        self.helpers.append(
            f"NOINLINE static uint64_t apply_{name}(uint64_t (*f){signature}, T *table) {{\n"
            f"int n = 3, m = 3; T *spare = (T *)calloc({self.rows} * {self.columns}, sizeof(T));\n"
            f"uint64_t sum = f(n, m, 1, 5, spare); free(spare); return sum + (uint64_t){self.at('0', '0')}; }}\n"
            f"NOINLINE static uint64_t idle_{name}{signature} {{ return sum; }}"
        )
        return call + "".join(f"sum += apply_{name}({each}, &table[0]);" for each in (name, f"idle_{name}"))

    def declaration(self) -> str:
        size, name = f"{self.rows} * {self.columns}", self.name
        shape = f"[{size}]" if self.is_flat else f"[{self.rows}][{self.columns}]"
        pointer = f"T *{name}" if self.is_flat else f"T (*{name})[{self.columns}]"
        has_data = not self.is_record and self.chance(0.1)
        data = (
            " = {1, 2, [40] = 3, [77] = 4}" if self.is_flat else " = {{1, 2}, {[4] = 5}, [7] = {6, [7] = 8}}"
        )
        filler = ", 9" * (not self.is_record and self.chance(0.4))
        return {
            "static": f"static T {name}{shape}{data * has_data};",
            "array": f"static std::array<std::array<T, {self.columns}>, {self.rows}> {name};",
            "malloc": f"{pointer} = malloc(sizeof(T) * {size});",
            "calloc": f"{pointer} = calloc({size}, sizeof(T));",
            "vector": f"std::vector<T> {name}({size}{filler});",
            "unique_ptr": f"auto {name} = std::make_unique<T[]>({size});",
            "new": f"{pointer} = new T[{size}];",
        }.get(self.storage, f"T {name}{shape};")

    def initialization(self) -> str:
        if self.is_record or self.chance(0.5):
            return f"memset(&{self.name}[0], 0, sizeof(T) * {self.rows} * {self.columns});"
        value, cell = self.random.choice(["0", "5", "m"]), f"{self.name}[i * {self.columns} + j]"
        cell = cell if self.is_flat else f"{self.name}[i][j]"
        return f"for (int i = 0; i < {self.rows}; i++) for (int j = 0; j < {self.columns}; j++) {cell} = {value};"

    def program(self) -> Program:
        is_defined = self.storage in ZEROED or self.theme != "window" or self.chance(0.4)
        phases = [self.initialization()] * (is_defined and (self.storage not in ZEROED or self.chance(0.1)))
        if self.theme == "window":
            phases.append(self.rolling(is_defined))
        else:
            kinds = [self.sweep] * 3 + [self.lookups] * 2 + [self.walk, self.along_rows, self.recursion]
            phases += [
                self.sweep(),
                *(each() for each in self.random.sample(kinds, self.random.choice([1, 2]))),
            ]
        if is_defined and self.chance(0.25):
            phases.insert(
                self.random.randint(min(1, len(phases) - 1) + (self.storage not in ZEROED), len(phases)),
                self.breach(),
            )
        share = 0.05 if self.theme == "window" else 0.3
        phases = [self.outlined(each) if self.chance(share) else each for each in phases]
        work = "\n".join(phases)
        if is_defined and self.chance(0.1):
            work = f"for (int round = 0; round < 2 + zero; round++) {{ {work} }}"
        release = {"malloc": "free(table);", "calloc": "free(table);", "new": "delete[] table;"}
        work = f"{self.declaration() * (not self.is_global)}\n{work}\n{release.get(self.storage, '')}"
        if not self.is_global and self.chance(0.1):
            work = f"for (int again = 0; again < 2 + zero; again++, n /= 2) {{ {work} }}"
        is_checked = self.is_fixed and not self.runs_once and (self.is_global or self.chance(0.5))
        check = f"if (n < 0 || n > {LARGEST} || m < 0 || m > {LARGEST}) return 0;" * is_checked
        element = f"struct {{ {self.type} a, b, c, d; }}" if self.is_record else self.type
        functions = "\n".join(
            [
                f"#define T T{self.seed}\ntypedef {element} T;",
                self.declaration() * self.is_global,
                *self.helpers,
                f"NOINLINE static uint64_t run{self.seed}(int n, int m, int w) {{",
                f"{check} uint64_t sum = 1;\n{work}\nreturn sum; }}\n#undef T\n",
            ]
        )
        sizes = [self.random.choice(SIZES[2:])] if self.runs_once else SIZES
        runs = " ".join(
            f"sum = sum * 33 + run{self.seed}({n} + zero, {m} + zero, {n % 4} + zero);" for n, m in sizes
        )
        return Program(
            functions,
            f'{{ uint64_t sum = 0; {runs} printf("{self.seed} %llx\\n", (unsigned long long)sum); }}',
        )


def source(seeds: range, is_cpp: bool) -> str:
    """One file with a program for each seed. Each starts on a line that is a multiple of `LINES`."""
    programs = [Tables(seed, is_cpp).program() for seed in seeds]
    parts = [PROLOGUE, *(each.functions for each in programs)]
    functions = "".join(part + "\n" * (LINES - part.count("\n")) for part in parts)
    data = "for (unsigned i = 0; i < 256; i++) bytes[i] = i * 2654435761u >> 13, numbers[i] = (int)(i * 40503u % 47) - 9;"
    calls = "\n".join(each.calls for each in programs)
    return f"{functions}int main(void) {{\n{data}\nnumbers[7] = -2147483647, numbers[9] = 2147483647;\n{calls}\n}}\n"
