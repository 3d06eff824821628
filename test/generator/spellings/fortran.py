"""Writes a kernel in Fortran, with explicit or assumed shapes, and has the nests of its array syntax."""

from .arithmetic import constant, expression
from .writer import Array, Index, Writer


class FortranWriter(Writer):
    """Subscripts are reversed, so that a nest walks through memory as it would in C."""

    is_lazy = False

    def __init__(self, seed: int) -> None:
        super().__init__(seed)
        self.kind = 4 if self.type == "float" else 8
        self.assumes_shapes = self.chance(0.5)
        self.restrict = ""
        self.declarations: list[str] = []

    def counter(self, extent: int | str) -> Index:
        counter = super().counter(extent)
        self.declarations.append(f"integer :: {counter}")
        return counter

    def at(self, array: Array, *indices: Index) -> str:
        subscripts = (":" if each.text == ":" else f"{each} + 1" for each in reversed(indices))
        return f"{array.name}({', '.join(subscripts)})"

    def loop(self, counter: Index, *body: str, first: int = 0, is_rolled: bool = False) -> str:
        return "\n".join([f"do {counter} = {first}, {counter.extent} - 1", *filter(None, body), "end do"])

    def shaped(self, array: Array, is_assumed: bool = False) -> str:
        extents = (":" if is_assumed else str(each) for each in reversed(array.extents))
        return f"real({self.kind}) :: {array.name}({', '.join(extents)})"

    def declare(self, array: Array) -> str:
        self.declarations.append(self.shaped(array))
        return ""

    def let(self, name: str, value: str) -> str:
        self.declarations.append(f"real({self.kind}) :: {name}")
        return self.assign(name, value)

    def assign(self, place: str, value: str) -> str:
        return f"{place} = {value}"

    def number(self, value: float) -> str:
        return f"{float(value)}_{self.kind}"

    def real(self, index: Index) -> str:
        return f"real({index}, {self.kind})"

    def choose(self, condition: str, if_true: str, if_false: str) -> str:
        return f"merge({if_true}, {if_false}, {condition})"

    def has_bit(self, index: Index, bit: int) -> str:
        return f"btest({index}, {bit})"

    def call(self, function: str, *operands: str) -> str:
        if function == "powi":
            return f"({operands[0]})**{operands[1]}"
        return f"{function.removeprefix('f')}({', '.join(operands)})"

    def arguments(self) -> str:
        return ", ".join(["n, m, p", *(each.name for each in self.inputs + self.outputs)])

    def head(self, name: str, is_entry: bool) -> str:
        """The start of a subroutine. An entry is called from C, and so has explicit shapes."""
        arrays = [self.shaped(each, not is_entry) for each in self.inputs + self.outputs]
        first = f"subroutine {name}{self.seed}({self.arguments()}){' bind(c)' * is_entry}"
        return "\n".join([first, "implicit none", "integer, value :: n, m, p", *arrays])

    def definition(self, body: str) -> str:
        head = self.head("assumed", False) if self.assumes_shapes else self.head("kernel", True)
        return "\n".join([head, *dict.fromkeys(self.declarations), body, "end\n"])

    def caller(self) -> str:
        """Makes the descriptors of assumed shapes. It belongs in another file, where they stay unknown."""
        interface = f"interface\n{self.head('assumed', False)}\nend\nend interface"
        call = f"call assumed{self.seed}({self.arguments()})"
        return f"{self.head('kernel', True)}\n{interface}\n{call}\nend\n" * self.assumes_shapes


def array_syntax(w: Writer) -> str:
    """Sections and whole arrays in place of the inner loops."""
    i, j, k = w.counters(3)
    all_i, all_j, all_k = (Index(":", each.extent) for each in (i, j, k))
    form = w.pick("columns", "columns", "rows", "dots", "dots", "transpose", "local")
    w.runs(*([i, j, k] if form in ("columns", "dots", "local") else [i, j]))
    match form:
        case "columns":
            column = w.written(i, all_j)
            return w.nest(
                w.shuffled([i, k]), w.assign(column, f"{column} + {w.read(k, all_j)} * {w.read(i, k)}")
            )
        case "rows":
            value = expression(w, lambda: w.read(all_i, j) if w.chance(0.7) else w.read(j))
            return w.loop(j, w.assign(w.written(all_i, j), value))
        case "dots":
            left, right = w.read(all_k, j), w.read(i, all_k)
            value = w.pick(f"sum({left} * {right})", f"sum(({left} - {constant(w)} * {right})**2)")
            return w.nest([i, j], w.assign(w.written(i, j), value))
        case "transpose":
            whole = w.output(i, j).name
            return w.assign(whole, f"{whole} * {constant(w)} + transpose({w.read(all_j, all_i)})")
        case _:
            line = w.local(j)
            w.declare(line)
            sums = w.loop(k, w.assign(line.name, f"{line.name} + {w.read(k, all_j)} * {w.read(i, k)}"))
            return w.loop(i, w.assign(line.name, "0"), sums, w.assign(w.written(i, all_j), line.name))
