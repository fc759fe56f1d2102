"""An atomic counter, from which the threads of one stage take their pieces without the interpreter."""

from typing import Any

from numba.core import cgutils, types
from numba.extending import intrinsic

from .lane_type import address, emit


@intrinsic
def fetch_and_increment(_: Any, counter: Any) -> Any:
    """`counter` is an int64 array of one entry."""

    def code(c: Any, b: Any, values: Any) -> Any:
        return b.atomic_rmw(
            "add", address(c, b, counter, values, cgutils.intp_t(0)), cgutils.intp_t(1), "monotonic"
        )

    return emit(types.int64, (counter,), code)
