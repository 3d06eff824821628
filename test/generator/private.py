"""Random programs whose arrays are private: static, local or on the heap, used by several functions."""

from nests import LARGEST_SIZE, RESULT, SIGNATURE, Nests

ROWS, COLUMNS = 44, 48


class PrivateArrays(Nests):
    def __init__(self, seed: int) -> None:
        super().__init__(seed)
        self.storage = self.random.choice(["static"] * 3 + ["local", "vla", "malloc", "calloc"])
        self.name = f"table{seed}" if self.storage == "static" else "table"
        self.rows = f"({ROWS + 2} + n)" if self.storage == "vla" else str(ROWS)
        self.columns = (
            str(COLUMNS) if self.storage in ("static", "local") or self.chance(0.5) else f"m + {COLUMNS}"
        )

    def subscript(self, limit: int) -> str:
        term = self.affine()
        shift = max(0, -term.low)
        return f"{term.text} + {shift}" if term.high + shift < limit else self.subscript(limit)

    def element(self) -> str:
        if self.chance(0.003) and not self.is_real:
            return f"{self.name}[{self.subscript(ROWS)}][sum & 7]"
        return f"{self.name}[{self.subscript(ROWS)}][{self.subscript(COLUMNS)}]"

    def bulk(self) -> str:
        if self.chance(0.5) and self.storage != "vla":
            return f"memset({self.name}, 0, sizeof(T) * {self.rows} * ({self.columns}));"
        return f"memset({self.name}[{self.subscript(ROWS)}], 0, sizeof(T) * MAX({self.size().text}, 0));"

    def callback(self, helper: str, formal: str) -> str:
        """A function that gets the array and a callback, and applies the callback to another array."""
        parameters = f"int n, int m, T sum{formal}"
        return (
            f"__attribute__((noinline)) static T idle_{helper}({parameters}) {{ return sum; }}\n"
            f"__attribute__((noinline)) static T apply_{helper}(T (*f)({parameters}), {parameters}) {{\n"
            f"T (*other)[{self.columns}] = malloc({self.rows} * sizeof *other);\n"
            f"for (int i = 0; i < {self.rows}; i++) for (int j = 0; j < {self.columns}; j++) other[i][j] = i + j;\n"
            f"sum = f(n, m, sum, other); free(other); return sum + {self.name}[0][0];\n}}\n"
        )

    def program(self) -> tuple[str, str]:
        """The functions, and the row of the driver's table."""
        name, columns = self.name, self.columns
        size = f"sizeof(T) * {ROWS} * ({columns})"
        is_static = self.storage == "static"
        initializer = " = {{1, 2, 3}, {[4] = 5}, [7] = {6, [7] = 8}}" if self.chance(0.4) else ""
        declaration = {
            "static": "",
            "local": f"T {name}[{ROWS}][{columns}]; memset({name}, 0, {size});",
            "vla": f"T {name}[{self.rows}][{columns}]; memset({name}, 0, sizeof {name});",
            "malloc": f"T (*{name})[{columns}] = malloc({size}); memset({name}, 0, {size});",
            "calloc": f"T (*{name})[{columns}] = calloc({ROWS}, sizeof *{name});",
        }[self.storage]
        text = f"#define T {self.type}\n" + (
            f"static T {name}[{ROWS}][{columns}]{initializer};\n" * is_static
        )
        steps = []
        for index in range(self.random.choice([1, 1, 2, 2, 3])):
            body = self.loop(self.random.choice([1, 1, 2, 2, 3])) + (
                f"\nsum += {self.element()};" * self.chance(0.3)
            )
            if self.chance(0.6):
                formal, actual = ("", "") if is_static else (f", T {name}[][{columns}]", f", {name}")
                helper = f"part{self.seed}_{index}"
                text += f"__attribute__((noinline)) static T {helper}(int n, int m, T sum{formal}) {{\n{body}\nreturn sum;\n}}\n"
                body = f"sum = {helper}({self.random.choice(['n', 'n', 'm'])}, m, sum{actual});"
                if not is_static and self.chance(0.15):
                    text += self.callback(helper, formal)
                    body += "".join(
                        f" sum = apply_{helper}({each}, n, m, sum{actual});"
                        for each in (helper, f"idle_{helper}")
                    )
            steps.append(body)
        if self.chance(0.04):
            steps.append(f"trace({name}, 0);")
        release = f"free({name});" if self.storage in ("malloc", "calloc") else ""
        check = f"if (n > {LARGEST_SIZE} || m > {LARGEST_SIZE} || n < {-2 * self.is_signed} || m < {-2 * self.is_signed}) return 0;"
        work = "\n".join(steps)
        text += f"static uint64_t run{self.seed}{SIGNATURE} {{\n{check}\nT sum = 1; {declaration}\n{work}\n{release} {RESULT}\n}}\n#undef T\n"
        return text, self.entry("0", [[0, 0, 0]] * 6)
