"""Nests that run again without a loop around them: by `goto`, by `longjmp`, or in a `main` called twice.

Most have an intermediate array, and what one round leaves there often matters to the next.
"""

from .arithmetic import constant, hoisted
from .writer import Array, Index, Writer

# Each has the rounds at {}. The driver's `again` and `retry` allow three of them.
CYCLES = {
    "once": "{}",
    "loop": "do {{\n{}\n}} while (again());",
    "goto": "top: step();\n{}\nif (again()) goto top;",
    "two entries": "if (resumes()) goto test;\ntop: step();\n{}\nstep();\ntest: if (again()) goto top;",
    "switch": "switch (resumes()) {{\ncase 0: do {{ step();\n{}\ndefault: step(); }} while (again());\n}}",
    "setjmp": "setjmp(restart);\n{}\nretry();",
    "tested setjmp": "if (setjmp(restart)) step();\n{}\nretry();",
}


def pipeline(w: Writer, table: Array, keeps: bool) -> str:
    """One nest fills the table, and another reads a few neighbouring rows of it."""
    i, j = w.counters(2)
    w.runs(i, j)
    cell, back = w.at(table, i, j), w.pick(1, 1, 2)
    value = w.read(i, j) + w.pick("", f" * {constant(w)}")
    fill = w.nest([i, j], f"{cell} {'+=' if keeps else '='} {value};")
    use = (
        f"{w.written(i, j)} {w.pick('=', '+=')} {cell} {w.pick('+', '-')} {w.at(table, i.shifted(-back), j)};"
    )
    return f"{fill}\n{w.loop(i, w.loop(j, use), first=back)}"


def recurrence(w: Writer, table: Array, keeps: bool) -> str:
    """Each row of the table follows from the one before, and only the last is wanted."""
    i, j = w.counters(2)
    w.runs(i, j)
    above, left = w.at(table, i.shifted(-1), j), w.at(table, i, j.shifted(-1))
    value = f"{above} * {w.number(0.4)} + {w.read(i, j)}" + f" + {left} * {w.number(0.3)}" * w.chance(0.5)
    rows = w.loop(i, w.loop(j, f"{w.at(table, i, j)} {'+=' if keeps else '='} {value};", first=1), first=1)
    last = w.loop(j, w.assign(w.written(j), w.at(table, Index("n - 1", "n"), j)))
    return f"{rows}\n{last}"


def fixed_table(w: Writer, side: int) -> tuple[Array, str]:
    w.largest_size = side
    return Array("table", (side, side), is_local=True), f"T table[{side}][{side}];"


def cycles(w: Writer) -> str:
    cycle = CYCLES[w.pick(*CYCLES, "two entries")]
    if w.chance(0.15):
        return cycle.format(f"{{\n{hoisted(w)}\n}}")
    storage, keeps = w.pick("calloc", "calloc", "calloc", "malloc", "static", "local"), w.chance(0.7)
    stages, release = w.pick(pipeline, pipeline, pipeline, recurrence), ""
    if storage in ("calloc", "malloc"):
        # A pipeline is fused by default only if its intermediate would leave the caches.
        w.largest_size, w.most_elements = 1100, 1_200_000
        table, release = Array("table", ("n", "m")), "free(table);"
        pointer = "T (*table)[m]" if w.has_typed_rows else "T *table"
        block = "calloc((size_t)n * m, sizeof(T))" if storage == "calloc" else "malloc(sizeof(T) * n * m)"
        start = f"{pointer} = {'(T *)' * w.is_cpp}{block};"
        if storage == "malloc" and (keeps or stages is recurrence):
            start += " memset(table, 0, sizeof(T) * n * m);"
    else:
        table, start = fixed_table(w, w.pick(120, 400))
        start = f"static {start}" if storage == "static" else start
        # A local that has changed since `setjmp` has no defined value after `longjmp`.
        if storage == "local" and "setjmp" in cycle:
            stages, keeps = pipeline, False
        elif storage == "local":
            start += " memset(table, 0, sizeof table);"
    return "\n".join([start, cycle.format(stages(w, table, keeps)), release])


def second_main(w: Writer) -> str:
    """A static table that only `main` leads to. The driver calls `main` once for each size."""
    w.is_in_main = True
    table, declaration = fixed_table(w, w.pick(120, 300, 500))
    return f"static {declaration}\n{w.pick(recurrence, recurrence, pipeline)(w, table, w.chance(0.6))}"
