"""What every package needs and none owns: argument checks, compilation, memory limits, the solver, safe output.

Internal. `__all__` lists what other packages may import; users take their names from `scn`.
"""

from scn._support._checks import (
    Bools,
    Floats,
    Ints,
    Seed,
    amounts,
    as_list,
    choice,
    count,
    floats,
    frozen,
    generator,
    indices,
    instance,
    number,
    one_each,
    require,
)
from scn._support._compiled import compiled, compiled_in_place, inlined, method, when_compiling
from scn._support._memory import fitting_in_memory, require_memory
from scn._support._output import CLAIM_COLUMNS, GROUPS, csv_bytes, staged
from scn._support._progress import progress, progress_output
from scn._support._solver import Solution, Status, solve_milp
from scn._support._structures import (
    NEWER,
    NODE,
    OLDER,
    OUT,
    Codes,
    Record,
    Records,
    first,
    new_lists,
    push,
    put_before,
    record,
    remove,
    take_out,
)


def prefetch(a, b):
    pass


prefetch = inlined(prefetch)

__all__ = [
    "CLAIM_COLUMNS",
    "GROUPS",
    "NEWER",
    "NODE",
    "OLDER",
    "OUT",
    "Bools",
    "Codes",
    "Floats",
    "Ints",
    "Record",
    "Records",
    "Seed",
    "Solution",
    "Status",
    "amounts",
    "as_list",
    "choice",
    "compiled",
    "compiled_in_place",
    "count",
    "csv_bytes",
    "first",
    "fitting_in_memory",
    "floats",
    "frozen",
    "generator",
    "indices",
    "inlined",
    "instance",
    "method",
    "new_lists",
    "number",
    "one_each",
    "prefetch",
    "progress",
    "progress_output",
    "push",
    "put_before",
    "record",
    "remove",
    "require",
    "require_memory",
    "solve_milp",
    "staged",
    "take_out",
    "when_compiling",
]
