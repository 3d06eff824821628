"""Random numerical kernels: sums, factorizations, recurrences, stencils and scratch lines.

Their loops can mostly be reordered, and their sizes are large enough to fill a register tile. Each
takes `(n, m, p, ld, a, b, c, x, y)`. The matrices have `ld` elements in a row and the vectors `ld`
in all, where `ld` exceeds every size by at least 3. The matrices are flat, or have an array type, a
pitch in bytes or a table of row pointers.
"""

import random

TYPES = {"float": 4, "double": 8, "uint32_t": 4, "uint64_t": 8, "uint16_t": 2, "uint8_t": 1}
SIZES = ["n", "m", "p"]
MATRICES = ["a", "b", "c"]
VECTORS = ["x", "y"]


class Kernel:
    def __init__(self, seed: int) -> None:
        self.seed = seed
        self.random = random.Random(seed)
        self.type = self.pick(*TYPES, "float", "double", "double", "uint32_t")
        self.is_real = self.type in ("float", "double")
        self.index = self.pick("int", "int", "long")
        self.storage = self.pick(*["flat"] * 6, *["typed"] * 3, "rows", "rows", "checked", "pitched")
        self.names = 0
        # Most kernels read other arrays than they write.
        self.inputs = self.pick(["a", "b"], ["a", "b"], ["a", "b"], MATRICES)

    def pick(self, *choices):
        return self.random.choice(choices)

    def chance(self, probability: float) -> bool:
        return self.random.random() < probability

    def fresh(self, stem: str) -> str:
        self.names += 1
        return f"{stem}{self.names}"

    def at(self, matrix: str, row: str, column: str) -> str:
        return {
            "flat": f"{matrix}[({row}) * ld + {column}]",
            "checked": f"{matrix}[below({row}, ld) * ld + below({column}, ld)]",
            "pitched": f"((T *)((char *){matrix} + ({row}) * pitch))[{column}]",
        }.get(self.storage, f"{matrix}[{row}][{column}]")

    def loop(self, counter: str, outer: list[str], body: str, low: str = "", high: str = "") -> str:
        """A loop within 0 and the largest size, perhaps triangular or backwards."""
        if not low:
            low, high = "0", self.pick(*SIZES)
            if outer and self.chance(0.25):
                other = self.pick(*outer)
                low, high = self.pick(
                    ("0", other), ("0", f"{other} + 1"), (other, high), (f"{other} + 1", high)
                )
            elif self.chance(0.1):
                low = "1"
            elif self.chance(0.06):
                high = self.pick(f"MIN({high}, 19)", f"{high} / 2")
        if self.chance(0.12):
            return (
                f"for ({self.index} {counter} = {high} - 1; {counter} >= {low}; {counter}--) {{\n{body}\n}}"
            )
        return f"for ({self.index} {counter} = {low}; {counter} < {high}; {counter}++) {{\n{body}\n}}"

    def nest(self, counters: list[str], body: str, outer: list[str] | None = None) -> str:
        for at in reversed(range(len(counters))):
            body = self.loop(counters[at], (outer or []) + counters[:at], body)
        return body

    def subscript(self, counter: str) -> str:
        return self.pick(*[counter] * 12, f"{counter} + 1", f"{counter} + 2", f"{counter} / 2")

    def read(self, first: str, second: str) -> str:
        """An element that moves with both counters, or sometimes with just one."""
        if self.chance(0.12):
            return f"x[{self.subscript(self.pick(first, second))}]"
        row, column = self.pick((first, second), (first, second), (second, first))
        return self.at(self.pick(*self.inputs), self.subscript(row), self.subscript(column))

    def combine(self, left: str, right: str, counters: list[str]) -> str:
        """Positive reals stay positive and small, so that no sum becomes a NaN."""
        choices = [f"{left} * {right}"] * 5 + [f"{left} + {right}", f"({left} > {right} ? {left} : {right})"]
        choices += [f"{left} * ({right} + (T)({self.pick(*counters)} & 3))", f"alpha * {left} * {right}"]
        if self.is_real:
            choices += [f"{left} / (1 + {right})", f"ROOT({left} + {right})"]
            return f"({self.pick(*choices)}) * (T)0.001" if "c" in self.inputs else self.pick(*choices)
        choices += [f"({left} ^ {right} >> 3)", f"{left} / ({right} | 1)", f"table[{left} & 15] + {right}"]
        return f"1u * {self.pick(*choices)}"

    def update(self, target: str, value: str, counters: list[str]) -> str:
        statement = self.pick(
            *[f"{target} += {value};"] * 6,
            f"{target} = {target} / 2 + {value};",
            f"{{ T v = {value}; {target} = v < {target} ? v : {target}; }}",
            f"{{ T v = {value}; if (v > {target}) {target} = v; }}",
            f"{{ T v = {value}; {target} += v * {'(T)0.01' if self.is_real else '1u'} * v; }}",
        )
        return self.maybe_guarded(statement, counters)

    def maybe_guarded(self, statement: str, counters: list[str]) -> str:
        first, second = self.pick(*counters), self.pick(*counters)
        middle = "0.5" if self.is_real else "(T)-1 / 2"
        tests = [f"{first} != {second} + 1", f"{first} + {second} < n", f"{first} > 2", f"{first} % 2"]
        tests += [f"{self.read(first, second)} > {middle}"] * 2
        tests += [f"{tests[-1]} {self.pick('&&', '||')} {first} < {second}"]
        return f"if ({self.pick(*tests)}) {statement}" if self.chance(0.15) else statement

    def product(self) -> str:
        """A sum of products, with its loops in any order or its sum in a scalar."""
        i, j, k = (self.fresh(stem) for stem in "ijk")
        counters, target = [i, j, k], self.at("c", *self.pick((i, j), (i, j), (j, i)))
        value = self.combine(self.read(i, k), self.read(k, j), counters)
        if self.chance(0.45):
            self.random.shuffle(counters)
            return self.nest(counters, self.update(target, value, counters))
        start = self.pick("0", "1", target, f"x[{j}]")
        end = self.pick(
            *[f"{target} = s;"] * 3,
            f"{target} = {target} / 2 + s;",
            f"{target} = s > 2 ? s : 0;",
            f"if (s > y[{i}]) y[{i}] = s;",
            f"total += s, {target} = s;",
            f"{target} = s, {self.at('c', j, i)} = s;",
        )
        inner = self.nest([k], self.update("s", value, counters), [i, j])
        return self.nest([i, j], f"T s = {start};\n{inner}\n{end}")

    def matrix_vector(self) -> str:
        i, j = self.fresh("i"), self.fresh("j")
        value = self.combine(self.read(i, j), f"x[{j}]", [i, j])
        if self.chance(0.3):
            return self.nest([i, j], self.update(self.pick(f"y[{i}]", f"y[{j}]", "total"), value, [i, j]))
        second = self.pick("", "", f"{self.at('c', i, j)} = s;", f"y[{j}] += {self.read(i, j)};")
        inner = self.nest([j], self.update("s", value, [i, j]) + second, [i])
        return self.nest([i], f"T s = 0;\n{inner}\n{self.pick(f'y[{i}] = s;', 'total += s;')}")

    def factorization(self) -> str:
        i, j, k = (self.fresh(stem) for stem in "ijk")
        target, scale = self.at("c", i, j), " * (T)0.001" if self.is_real else " * 1u"
        left, right = (
            self.at("c", i, k),
            self.pick(self.at("c", k, j), self.at("c", j, k), self.at("a", k, j)),
        )
        step = self.pick(
            f"{target} += {left}{scale} * {right};", f"{target} = MIN({target}, (T)({left} + {right}));"
        )
        ends = self.pick(("0", f"MIN({i}, {j})"), ("0", j), ("0", i), (f"{i} + 1", j), (f"{i} + 1", "n"))
        finish = self.pick("", f"{target} = {target} / 2 + {self.at('c', j, j)} / 4;")
        columns = self.pick(("0", "n"), ("0", "n"), ("0", i), (i, "n"))
        inner = f"{self.loop(k, [], step, *ends)}\n{finish}"
        return self.loop(i, [], self.loop(j, [], inner, *columns), "0", "n")

    def neighbours(self, matrix: str, i: str, j: str) -> str:
        shifts = [(self.pick(0, 1, 1, 2), self.pick(0, 1, 1, 2)) for _ in range(self.pick(2, 3, 4))]
        terms = [self.at(matrix, f"{i} + {down}", f"{j} + {right}") for down, right in shifts]
        if self.chance(0.15):
            terms.append(self.at(matrix, i, f"({j} > 0 ? {j} - 1 : 0)"))
        return f"({' + '.join(terms)}) / {len(terms)}"

    def stencil(self) -> str:
        sweeps = []
        for source, target in self.pick(
            [("c", "c")], [("a", "c")], [("a", "c"), ("c", "a")], [("a", "b"), ("b", "c")]
        ):
            i, j = self.fresh("i"), self.fresh("j")
            step = f"{self.at(target, f'{i} + 1', f'{j} + 1')} = {self.neighbours(source, i, j)};"
            outer, inner = self.pick((i, j), (i, j), (i, j), (j, i))
            sweeps.append(self.loop(outer, [], self.loop(inner, [], step, "0", "m"), "0", "n"))
        body = "\n".join(sweeps)
        return self.loop(self.fresh("t"), [], body, "0", "MIN(p, 9)") if self.chance(0.6) else body

    def recurrence(self) -> str:
        """Independent lines, each with its state in scalars or in a scratch vector."""
        line, k, back = (self.fresh(stem) for stem in "lkk")
        across = self.chance(0.5)

        def cell(matrix: str, place: str) -> str:
            return self.at(matrix, *((place, line) if across else (line, place)))

        if self.chance(0.5):
            step = (
                f"T v = {cell('c', k)} / 2 + last / 4 + before / 8; before = last; {cell('c', k)} = last = v;"
            )
            return self.nest(
                [line],
                f"T last = 0, before = 1;\n{self.nest([k], step)}\n{self.pick('', f'y[{line}] = before;')}",
            )
        forward = self.loop(k, [], f"y[{k} + 1] = y[{k}] / 2 + {cell('a', k)};", "0", "m")
        backward = self.loop(
            back, [], f"{cell('c', back)} = {cell('c', f'{back} + 1')} / 2 + y[{back}];", "0", "m"
        )
        return self.nest([line], f"y[0] = {cell('b', '0')};\n{forward}\n{backward}")

    def elementwise(self) -> str:
        i, j = self.fresh("i"), self.fresh("j")
        value = self.combine(self.read(i, j), self.read(j, i), [i, j])
        target = self.at("c", *self.pick((i, j), (j, i)))
        extra = self.pick("", "", "total += v;", f"y[{i}] += v;", f"if (v > 1) y[{j}] = v;")
        return self.nest([i, j], f"T v = {value};\n{self.maybe_guarded(f'{target} = v;', [i, j])}\n{extra}")

    def window(self) -> str:
        """A convolution: two sums inside, over a short window."""
        i, j, u, v = (self.fresh(stem) for stem in "ijuv")
        value = self.combine(self.at("a", f"{i} + {u}", f"{j} + {v}"), self.at("b", u, v), [i, j, u, v])
        inner = self.loop(u, [], self.loop(v, [], f"s += {value};", "0", "MIN(p, 3)"), "0", "MIN(m, 3)")
        return self.nest([i, j], f"T s = 0;\n{inner}\n{self.at('c', i, j)} = s;")

    def unrolled(self) -> str:
        """A product whose author keeps a few sums in a local array."""
        i, j, k, u = (self.fresh(stem) for stem in "ijku")
        ways, row = self.pick(2, 3, 4, 8), f"{i} + {u}"
        value = self.combine(self.at("a", row, k), self.read(k, j), [j, k])

        def each(body: str) -> str:
            return f"for (int {u} = 0; {u} < ways; {u}++) {body}"

        inner = self.nest([k], each(f"s[{u}] += {value};"))
        end = each(f"{self.at('c', row, j)} {self.pick('=', '+=')} s[{u}];")
        body = self.nest([j], f"T s[{self.pick('ways', ways)}];\n{each(f's[{u}] = 0;')}\n{inner}\n{end}")
        return f"{{ const int ways = {ways};\nfor (int {i} = 0; {i} + ways <= n; {i} += ways) {body} }}"

    def running(self) -> str:
        """Results that go to wherever a pointer or an index has got to."""
        i, j, k, out = (self.fresh(stem) for stem in "ijko")
        value = self.combine(self.read(i, k), self.read(k, j), [i, j, k])
        start, store = self.pick(
            (f"T *{out} = c_;", f"*{out}++ = s;"), (f"int {out} = 0;", f"((T *)c_)[{out}++] = s;")
        )
        store = self.pick(store, store, store, f"if (s > 1) {store}")
        inner = self.nest([k], f"s += {value};")
        return start + self.nest([i, j], f"T s = 0;\n{inner}\n{store}")

    def sweeps(self) -> str:
        """Two nests that pass over one matrix."""
        i, j, k, at = (self.fresh(stem) for stem in "ijkl")
        first = self.loop(j, [], f"s += {self.at('a', i, j)} * x[{j}];", "0", "m")
        second = self.loop(at, [], f"s += {self.at('a', at, k)} * y[{at}];", "0", "n")
        return self.loop(i, [], f"T s = 0; {first} y[{i}] = s;", "0", "n") + self.loop(
            k, [], f"T s = 0; {second} {self.at('c', '0', k)} = s;", "0", "m"
        )

    def pipeline(self) -> str:
        """Stages with an array of the kernel's own between them, or a table of which one cell counts."""
        i, j, k, at, own = (self.fresh(stem) for stem in "ijklw")

        def cell(row: str, column: str) -> str:
            return f"{own}[({row}) * (m + 2) + {column}]"

        def both(row: str, column: str, body: str, margin: str = "") -> str:
            return self.loop(row, [], self.loop(column, [], body, "0", f"m{margin}"), "0", f"n{margin}")

        if self.chance(0.4):
            near = f"MIN({cell(i, f'{j} + 1')}, {cell(f'{i} + 1', j)})"
            step = f"{cell(f'{i} + 1', f'{j} + 1')} = {near} / 2 + {cell(i, j)} / 4 + (T)(x[{i}] > y[{j}]);"
            stages = both(i, j, step) + f"total += {cell('n', 'm')};"
        else:
            shifts = [(self.pick(0, 1, 2), self.pick(0, 1, 2)) for _ in range(self.pick(1, 2, 3))]
            gathered = " + ".join(cell(f"{k} + {down}", f"{at} + {right}") for down, right in shifts)
            stages = both(i, j, f"{cell(i, j)} = {self.at('a', i, j)} / 2;", self.pick(" + 2", " + 2", ""))
            stages += both(k, at, f"{self.at('c', k, at)} = {gathered};")
        return f"T *{own} = calloc((n + 2) * (m + 2), sizeof(T));\n{stages}\nfree({own});"

    def crout(self) -> str:
        """A factorization that finishes a row and a column in each step."""
        d, i, j, k, at = (self.fresh(stem) for stem in "dijkl")

        def reduce(row: str, column: str, term: str) -> str:
            step = f"s += {self.at('c', row, term)} * {'(T)0.001' if self.is_real else '1u'}"
            inner = self.loop(term, [], f"{step} * {self.at('c', term, column)};", "0", d)
            return f"T s = {self.at('c', row, column)}; {inner} {self.at('c', row, column)} = s / 2;"

        upper = self.loop(j, [], reduce(d, j, k), d, "n")
        return self.loop(d, [], upper + self.loop(i, [], reduce(i, d, at), f"{d} + 1", "n"), "0", "n")

    def swapping(self) -> str:
        """A time loop whose two or three buffers change places."""
        i, j, t = (self.fresh(stem) for stem in "ijt")
        buffers = [self.fresh("g") for _ in range(self.pick(2, 2, 3))]
        start = "".join(f"__auto_type {own} = &{name}[0];" for own, name in zip(buffers, "cab", strict=False))
        past = f" / 2 + {self.at(buffers[2], f'{i} + 1', f'{j} + 1')} / 2" if len(buffers) == 3 else ""
        step = f"{self.at(buffers[0], f'{i} + 1', f'{j} + 1')} = {self.neighbours(buffers[1], i, j)}{past};"
        sweep = self.loop(i, [], self.loop(j, [], step, "0", "m"), "0", "n")
        moves = "".join(
            f"{to} = {source};" for to, source in zip(buffers, [*buffers[1:], "old"], strict=True)
        )
        steps = self.loop(
            t, [], f"{sweep}\n__auto_type old = {buffers[0]}; {moves}", "0", self.pick("p", "7", "12")
        )
        return f"{start}\n{steps}\ntotal += {self.at(buffers[1], '1', '1')};"

    def skipping(self) -> str:
        """A product that skips the zeros of one operand. It has one at every other size."""
        i, j, k = (self.fresh(stem) for stem in "ijk")
        factor = self.pick("", "alpha * ") + self.read(i, k)
        step = f"{self.at('c', i, j)} += {self.combine('f', self.read(k, j), [i, j, k])} + 1;"
        other = self.pick(self.read(i, k), f"x[{k}]")
        test = self.pick(
            "if (f != 0)",
            "if (f == 0) continue;",
            f"if (f != 0 && {other} != 0)",
            f"T g = {other}; if (f != 0 || g != 0)",
        )
        body = f"T f = {factor}; {test} {self.nest([j], step, [i, k])}"
        zero = self.at(self.pick("a", "b"), *self.pick(("1", "2"), ("n / 2", "p / 2"), ("n", "p")))
        return f"if (n % 2) {zero} = 0;\n{self.nest(self.pick([i, k], [k, i]), body)}"

    def padded(self) -> str:
        """A shifted copy or sum that tests for the edges of its image."""
        i, j, shift = (self.fresh(stem) for stem in "ijs")
        row, column = f"{i} - {shift}", f"{j} + {shift}"
        inside = f"{row} >= 0 && {row} < n && {column} >= 0 && {column} < m"
        step = self.pick(
            f"if ({inside}) {self.at('c', row, column)} += {self.at('a', i, j)};",
            f"{self.at('c', i, j)} = {inside} ? {self.at('a', row, column)} : 0;",
        )
        return f"int {shift} = p % 5 - 2;\n{self.nest([i, j], step)}"

    def interleaved(self) -> str:
        """A product of records with a few fields each, such as complex numbers."""
        i, j, k = (self.fresh(stem) for stem in "ijk")
        fields, steps = self.pick(2, 2, 3, 4), ""
        for field in self.random.sample(range(fields), self.pick(1, 2)):
            right = self.at("b", k, f"{fields} * {j} + {self.random.randrange(fields)}")
            value = self.combine(self.at("a", i, k), right, [i, j, k])
            steps += f"{self.at('c', i, f'{fields} * {j} + {field}')} += {value};"
        inner = self.loop(j, [], self.nest([k], steps), "0", f"m / {fields}")
        return self.nest([i], inner)

    def complex_product(self) -> str:
        """A product of the language's own complex numbers. At every third size an operand is huge."""
        if not self.is_real:
            return self.interleaved()
        i, j, k = (self.fresh(stem) for stem in "ijk")

        def cell(matrix: str, row: str, column: str) -> str:
            return f"((_Complex T *){matrix}_)[{row} * (ld / 2) + {column}]"

        left = self.pick("", "", "~", "*(_Complex T *)x * ") + cell("a", i, k)
        value = f"{left} * {self.pick(cell('b', k, j), cell('b', j, k))}"
        target = cell("c", i, j)

        def half(counter: str, body: str) -> str:
            return self.loop(counter, [], body, "0", f"{self.pick(*SIZES)} / 2")

        end = self.pick("s", f"s * {target}", f"{target} * {cell('b', '0', '0')} + s")
        body = self.pick(
            half(j, f"_Complex T s = 0; {half(k, f's += {value};')} {target} = {end};"),
            half(k, half(j, f"{target} += {value};")),
        )
        return f"if (n % 3 == 0) ((T *)a_)[1] = 1e12;\n{half(i, body)}"

    def switching(self) -> str:
        """A product with a `switch` in its sum or after it, on a size, a counter or the data."""
        i, j, k = (self.fresh(stem) for stem in "ijk")

        def switch(counter: str, value: str) -> str:
            tested = self.pick("p % 5", f"{counter} % 5", f"(unsigned)({self.read(i, counter)} * 5) % 5")
            arms = [f"s += {value}; break;", f"s = s / 2 + x[{i}];", "break;", f"y[{j}] = s; break;"]
            labels = ["case 0:", "case 1: case 3:", "case 2:", "default:"]
            self.random.shuffle(labels)
            cases = " ".join(f"{label} {self.pick(*arms)}" for label in labels[: self.pick(3, 4)])
            return f"switch ({tested}) {{ {cases} }}"

        value = self.combine(self.read(i, k), self.read(k, j), [i, j, k])
        inner = self.nest([k], self.pick(switch(k, value), f"s += {value};"), [i, j])
        return self.nest([i, j], f"T s = 0;\n{inner}\n{switch(j, '1')}\n{self.at('c', i, j)} = s;")

    def masked(self) -> str:
        """Sums that a test on data skips as a whole."""
        i, j, k = (self.fresh(stem) for stem in "ijk")
        test = f"{self.read(i, self.pick(i, j))} > {self.pick('0.1', '0.9', '2') if self.is_real else '99'}"
        inner = self.nest([k], f"s += {self.combine(self.read(i, k), self.read(k, j), [i, j, k])};", [i, j])
        return self.nest([i, j], f"if ({test}) {{ T s = 0;\n{inner}\n{self.at('c', i, j)} = s; }}")

    def residual(self) -> str:
        """A sweep in place that also keeps a total of its changes, or of the values that it replaces."""
        i, j = self.fresh("i"), self.fresh("j")
        cell = self.at("c", f"{i} + 1", f"{j} + 1")
        change = self.pick("(T)(v - old)", "old", "v", "(T)(v > old ? v - old : old - v)")
        gather = self.pick("total += d;", "total = total / 2 + d;", "if (d > total) total = d;")
        steps = [gather, f"{cell} = v;"]
        self.random.shuffle(steps)
        step = f"T old = {cell}, v = {self.neighbours('c', i, j)}, d = {change}; {' '.join(steps)}"
        return self.loop(i, [], self.loop(j, [], step, "0", "m"), "0", "n")

    def elimination(self) -> str:
        """Gaussian elimination, with its multiplier in a scalar or in the matrix."""
        i, j, k = (self.fresh(stem) for stem in "ijk")
        scale = "(T)0.001" if self.is_real else "1u"
        factor = f"{self.at('c', i, k)} * {scale} / (1 + {self.at('c', k, k)} / 2)"
        keep = self.pick("", "", f"{self.at('c', i, k)} = f;")
        step = f"{self.at('c', i, j)} += f * {'' if self.is_real else '1u * '}{self.at('c', k, j)};"
        row = self.loop(j, [], step, self.pick(k, f"{k} + 1", f"{k} + 1", "0"), self.pick("n", "m"))
        body = f"T f = {factor}; {keep} {row} {self.pick('', f'y[{i}] += 1u * f * y[{k}];')}"
        return self.loop(k, [], self.loop(i, [], body, f"{k} + 1", "n"), "0", "n")

    def blocked(self) -> str:
        """A product whose author has cut some of its loops into blocks."""
        counters = [self.fresh(stem) for stem in "ijk"]
        (i, j, k), side = counters, self.fresh("side")
        value = self.combine(self.read(i, k), self.read(k, j), counters)
        body, heads = f"{self.at('c', i, j)} += {value};", ""
        for counter in self.random.sample(counters, 3):
            size, block = self.pick(*SIZES), f"{counter}_block"
            if self.chance(0.25):
                body = self.loop(counter, [], body, "0", size)
                continue
            body = self.loop(counter, [], body, block, f"MIN({block} + {side}, {size})")
            heads += f"for ({self.index} {block} = 0; {block} < {size}; {block} += {side}) "
        return f"const int {side} = {self.pick('16', '32', '24', 'p % 40 + 1')};\n{heads}{body}"

    def strided_window(self) -> str:
        """A convolution that tests for the edges of its image, with a stride known only at run time."""
        i, j, u, v, step, pad = (self.fresh(stem) for stem in "ijuvsp")
        row, column = f"{i} * {step} + {u} - {pad}", f"{j} * {step} + {v} - {pad}"
        value = self.combine(self.at("a", row, column), self.at("b", u, v), [i, j, u, v])
        inside = f"{row} >= 0 && {row} < n && {column} >= 0 && {column} < m"
        taps = self.loop(v, [], f"if ({inside}) s += {value};", "0", "MIN(p, 3)")
        body = f"T s = 0;\n{self.loop(u, [], taps, '0', 'MIN(p, 3)')}\n{self.at('c', i, j)} = s;"
        image = self.loop(i, [], self.loop(j, [], body, "0", f"m / {step}"), "0", f"n / {step}")
        return f"int {step} = 1 + (p % 3 == 0), {pad} = m % 2;\n{image}"

    def window_gradient(self) -> str:
        """The short loops of a window outside, and the long ones of its image inside."""
        i, j, u, v = (self.fresh(stem) for stem in "ijuv")
        value = self.combine(self.at("a", f"{i} + {u}", f"{j} + {v}"), self.at("b", i, j), [i, j, u, v])
        image = self.loop(i, [], self.loop(j, [], f"{self.at('c', u, v)} += {value};", "0", "m"), "0", "n")
        return self.loop(u, [], self.loop(v, [], image, "0", "MIN(p, 3)"), "0", "MIN(p, 3)")

    def declaration(self, name: str, qualifier: str) -> str:
        if self.storage == "rows":
            # Rows in order, backwards, or two at a time in one place, which the guard must notice.
            row = self.pick("r", "r", "r", "ld - 1 - r", "ld - 1 - r", "r / 2")
            return f"T *{name}[ld]; for (int r = 0; r < ld; r++) {name}[r] = (T *){name}_ + ({row}) * ld;"
        return (
            f"T (*{qualifier}{name})[ld] = {name}_;"
            if self.storage == "typed"
            else f"T *{qualifier}{name} = {name}_;"
        )

    def text(self) -> str:
        kinds = [self.product] * 6 + [self.matrix_vector, self.factorization, self.stencil] * 2
        kinds += [self.recurrence, self.recurrence, self.elementwise, self.elementwise, self.window]
        kinds += [self.unrolled, self.running, self.sweeps, self.pipeline, self.pipeline, self.crout]
        kinds += [self.swapping, self.swapping, self.skipping, self.skipping, self.padded, self.interleaved]
        kinds += [self.complex_product, self.complex_product, self.switching, self.switching, self.masked]
        kinds += [self.residual, self.elimination] * 2 + [self.blocked, self.strided_window]
        kinds += [self.window_gradient]
        body = "\n".join(self.pick(*kinds)() for _ in range(self.pick(1, 1, 1, 1, 2)))
        qualifier = "" if "c_" in body else self.pick("", "", "restrict ")
        arrays = [self.declaration(name, qualifier) for name in MATRICES]
        arrays += [f"T *{qualifier}{name} = {name}_;" for name in VECTORS]
        return f"""#define T {self.type}
#define ROOT {"sqrtf" if self.type == "float" else "sqrt"}
double KERNEL({self.seed})(int n, int m, int p, int ld, void *a_, void *b_, void *c_, void *x_, void *y_) {{
{" ".join(arrays)}
T total = 0, alpha = x[0];
const long pitch = in_bytes(ld, sizeof(T));
{body}
return total;
}}
#undef T
#undef ROOT
"""

    def entry(self) -> str:
        """Its row in the driver's table."""
        return f"{{{self.seed}, plain{self.seed}, ours{self.seed}, {TYPES[self.type]}, {int(self.is_real)}}},"
