"""Looks up a table at each of a run of indices."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from simstudy.kernels.bounds import entries
from simstudy.kernels.lane_types import EXACT, INDEX, WIDTH


@intrinsic
def gather(_typing: Any, table: Any, indices: Any, start: Any) -> Any:
    """`table[indices[start : start + WIDTH]]`, as lanes. The indices are whole doubles."""

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        first = entries(context, builder, arguments[1], arguments[2], WIDTH)
        lanes = EXACT.vector(ir.Undefined)
        for lane in range(WIDTH):
            index = builder.fptosi(builder.load(builder.gep(first, [INDEX(lane)])), ir.IntType(64))
            entry = builder.load(entries(context, builder, arguments[0], index, 1))
            lanes = builder.insert_element(lanes, entry, INDEX(lane))
        return lanes

    return EXACT(table, indices, types.int64), generate
