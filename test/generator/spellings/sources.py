"""Puts the kernels of some seeds into files, with the table that tells the driver how to call them."""

from dataclasses import dataclass

from .fortran import FortranWriter
from .settings import setting_for
from .writer import Writer, volume

CPP_HEADERS = "#include <array>\n#include <stdlib.h>\n#include <string.h>\n"


@dataclass
class Program:
    writer: Writer
    family: str
    definition: str


def program(seed: int) -> Program:
    setting = setting_for(seed)
    is_cpp = setting.suffix == "cpp"
    w = FortranWriter(seed) if setting.suffix == "f90" else Writer(seed, is_cpp, setting.has_lto)
    family = w.pick(*setting.families)
    return Program(w, family.__name__.replace("_", " "), w.definition(family(w)))


def call(w: Writer, owner: str = "") -> str:
    arrays = [f"arrays[{number}]" for number in range(len(w.inputs + w.outputs))]
    return f"kernel{w.seed}({', '.join(owner + each for each in ['n', 'm', 'p', *arrays])});"


def main_function(writers: list[Writer]) -> str:
    calls = [f"if (request.seed == {w.seed}) {call(w, 'request.')}\n" for w in writers if w.is_in_main]
    return f"int main(void) {{\n{''.join(calls)}return 0;\n}}\n"


def caller(w: Writer) -> str:
    head = f"static void call{w.seed}(int n, int m, int p, void **arrays)"
    if w.is_in_main:
        return f"{head} {{ request = (struct request){{{w.seed}, n, m, p, arrays}}; main(); }}\n"
    return f"void kernel{w.seed}({w.parameters()});\n{head} {{ {call(w)} }}\n"


def row(w: Writer) -> str:
    runs, longest = [], 0
    for sizes in w.sizes():
        lengths = ", ".join(str(volume(each.extents, sizes)) for each in w.outputs)
        runs.append(f"{{{sizes['n']}, {sizes['m']}, {sizes['p']}, {{{lengths}}}}}")
        longest = max(longest, *(volume(each.extents, sizes) for each in w.inputs + w.outputs))
    facts = f"sizeof({w.type}), {len(w.inputs)}, {len(w.outputs)}, {int(w.chooses_zeros)}, {longest}"
    return f"{{{w.seed}, call{w.seed}, {facts}, {{{', '.join(runs)}}}}},\n"


def files(seeds: range) -> dict[str, str]:
    """The text of each file, by its name. Only the first is compiled with the plugin."""
    programs, suffix = [program(seed) for seed in seeds], setting_for(seeds[0]).suffix
    writers = [each.writer for each in programs]
    kernels, header = "\n".join(each.definition for each in programs), '#include "driver.h"\n'
    table = f"{header}int main(void);\n{''.join(map(caller, writers))}"
    table += f"const struct program programs[] = {{\n{''.join(map(row, writers))}{{0}}}};\n"
    if suffix != "f90":
        kernels = f"{CPP_HEADERS * (suffix == 'cpp')}{header}\n{kernels}\n{main_function(writers)}"
        return {f"kernels.{suffix}": kernels, "table.c": table}
    callers = "".join(w.caller() for w in writers if isinstance(w, FortranWriter))
    return {"kernels.f90": kernels, "table.c": table + main_function([])} | (
        {"callers.f90": callers} if callers else {}
    )
