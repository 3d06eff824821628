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
            steps.append(body)
        if self.chance(0.04):
            steps.append(f"trace({name}, 0);")
        release = f"free({name});" if self.storage in ("malloc", "calloc") else ""
        check = f"if (n > {LARGEST_SIZE} || m > {LARGEST_SIZE} || n < {-2 * self.is_signed} || m < {-2 * self.is_signed}) return 0;"
        work = "\n".join(steps)
        text += f"static uint64_t run{self.seed}{SIGNATURE} {{\n{check}\nT sum = 1; {declaration}\n{work}\n{release} {RESULT}\n}}\n#undef T\n"
        return text, self.entry("0", [[0, 0, 0]] * 6)
