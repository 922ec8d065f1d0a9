"""What a generated loop imports in place of the usual names, to run in single precision.

It reads the same arrays of doubles. Only jets, which pass from one loop to the next, stay single.
"""

from simstudy.kernels import lanes
from simstudy.kernels.jit import inlined
from simstudy.kernels.lane_types import ROUGH
from simstudy.kernels.structs import Floats

spread = lanes.rough
load_jet, store_jet = lanes.access(ROUGH)


@inlined
def load(array: Floats, start: int) -> lanes.Lanes:
    return lanes.rough(lanes.load(array, start))
