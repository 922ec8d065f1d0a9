"""Looks up a table at each of a run of indices."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from simstudy.kernels.lane_types import EXACT, INDEX, WIDTH


@intrinsic
def gather(_typing: Any, table: Any, indices: Any, start: Any) -> Any:
    """`table[indices[start : start + WIDTH]]`, as lanes. The indices are whole doubles."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        entries, first = arguments[0], builder.gep(arguments[1], [arguments[2]])
        lanes = EXACT.vector(ir.Undefined)
        for lane in range(WIDTH):
            index = builder.fptosi(builder.load(builder.gep(first, [INDEX(lane)])), ir.IntType(64))
            entry = builder.load(builder.gep(entries, [index]))
            lanes = builder.insert_element(lanes, entry, INDEX(lane))
        return lanes

    return EXACT(table, indices, types.int64), generate
