"""What every package needs and none owns: argument checks, compilation, memory limits, the solver, safe output."""

from scn._support._audience import as_command, kernel, option, person_in_jupyter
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
    not_found,
    number,
    one_each,
    require,
)
from scn._support._compiled import compiled, compiled_in_place, inlined, method, when_compiling
from scn._support._memory import fitting_in_memory, require_memory
from scn._support._output import CLAIM_COLUMNS, GROUPS, alone_in, csv_bytes, staged, write_files
from scn._support._progress import progress, progress_output
from scn._support._solver import Solution, Status, solve_milp
from scn._support._structures import (
    LINK,
    NODE,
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
    wide,
)
