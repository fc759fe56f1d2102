"""Arithmetic on several numbers at a time.

The inner loops are written on `Lanes`, so that they are vector code by construction and not by the
compiler's grace. LLVM maps them to whatever the CPU has. Arrays must be one-dimensional and contiguous,
and no bounds are checked. A result has as many lanes as its operands, and else WIDTH or REGISTER.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from .jit import inline
from .lane_type import (
    AVX,
    AVX512,
    REGISTER,
    WIDTH,
    LanesType,
    address,
    broadcast,
    call,
    common_type,
    emit,
    numbers,
    suffix,
)

Lanes: TypeAlias = Any


def _makers(width: int) -> tuple[Any, Any, Any]:
    """The three ways to get lanes from nothing: one value in all, their own numbers, and a load."""

    def splat(_: Any, scalar: Any) -> Lanes:
        lanes = LanesType(types.unliteral(scalar), width)
        return emit(lanes, (scalar,), lambda c, b, value: broadcast(c, b, value, scalar, lanes))

    def lane_numbers(_: Any) -> Lanes:
        return emit(LanesType(types.int32, width), (), lambda c, b: numbers(range(width)))

    def load(_: Any, array: Any, start: Any) -> Lanes:
        lanes = LanesType(array.dtype, width)

        def code(c: Any, b: Any, values: Any, at: Any) -> Any:
            first = address(c, b, array, values, at)
            return b.load(b.bitcast(first, c.get_value_type(lanes).as_pointer()), align=1)

        return emit(lanes, (array, types.intp), code)

    return intrinsic(splat), intrinsic(lane_numbers), intrinsic(load)


splat, lane_numbers, load = _makers(WIDTH)
splat_register, register_lanes, load_register = _makers(REGISTER)


@intrinsic
def load_where(_: Any, array: Any, start: Any, mask: Any) -> Lanes:
    """The other lanes are zero, and their memory is not touched."""
    lanes = mask.of(array.dtype)

    def code(c: Any, b: Any, values: Any, at: Any, chosen: Any) -> Any:
        zero = ir.Constant(c.get_value_type(lanes), None)
        first = b.bitcast(address(c, b, array, values, at), zero.type.as_pointer())
        return call(
            b, f"llvm.masked.load.{suffix(lanes)}.p0", zero.type, first, cgutils.int32_t(1), chosen, zero
        )

    return emit(lanes, (array, types.intp, mask), code)


@intrinsic
def store(_: Any, array: Any, start: Any, lanes: Any) -> Any:
    def code(c: Any, b: Any, values: Any, at: Any, new: Any) -> None:
        b.store(new, b.bitcast(address(c, b, array, values, at), new.type.as_pointer()), align=1)

    return emit(types.none, (array, types.intp, lanes.of(array.dtype)), code)


@intrinsic
def where(_: Any, mask: Any, yes: Any, no: Any) -> Lanes:
    lanes = common_type(yes, no)
    assert lanes is not None

    def code(c: Any, b: Any, chosen: Any, first: Any, second: Any) -> Any:
        return b.select(chosen, broadcast(c, b, first, yes, lanes), broadcast(c, b, second, no, lanes))

    return emit(lanes, (mask, yes, no), code)


@intrinsic
def count(_: Any, mask: Any) -> Any:
    def code(c: Any, b: Any, chosen: Any) -> Any:
        return b.ctpop(b.zext(b.bitcast(chosen, ir.IntType(mask.width)), cgutils.intp_t))

    return emit(types.intp, (mask,), code)


@intrinsic
def convert(_: Any, lanes: Any, dtype: Any) -> Lanes:
    """The same values in another type. Integers that become floats, or the reverse, are signed."""
    old, new = lanes.dtype, lanes.of(dtype.instance_type)
    wider = new.dtype.bitwidth > old.bitwidth
    instruction = {
        (True, True): "fpext" if wider else "fptrunc",
        (True, False): "fptosi",
        (False, True): "sitofp",
        (False, False): "zext" if wider else "trunc",
    }[isinstance(old, types.Float), isinstance(new.dtype, types.Float)]
    return emit(new, (lanes, dtype), lambda c, b, x, _: getattr(b, instruction)(x, c.get_value_type(new)))


@intrinsic
def view(_: Any, lanes: Any, dtype: Any) -> Lanes:
    """The same bits as another type."""
    new = lanes.of(dtype.instance_type)
    return emit(new, (lanes, dtype), lambda c, b, x, _: b.bitcast(x, c.get_value_type(new)))


def _elementwise(name: str) -> Any:
    def function(_: Any, lanes: Any) -> Lanes:
        return emit(lanes, (lanes,), lambda c, b, x: call(b, f"llvm.{name}.{suffix(lanes)}", x.type, x))

    function.__name__ = name
    return intrinsic(function)


def _reduction(name: str, combine: Callable[[Any, Any, Any], Any]) -> Any:
    def code(c: Any, b: Any, x: Any) -> Any:
        while (half := x.type.count // 2) > 0:
            x = combine(b, *(b.shuffle_vector(x, x, numbers(range(at, at + half))) for at in (0, half)))
        return b.extract_element(x, cgutils.int32_t(0))

    def function(_: Any, lanes: Any) -> Any:
        return emit(lanes.dtype, (lanes,), code)

    function.__name__ = name
    return intrinsic(function)


sqrt, absolute, nearest = _elementwise("sqrt"), _elementwise("fabs"), _elementwise("rint")
total = _reduction("total", lambda b, x, y: b.fadd(x, y))
all_bits = _reduction("all_bits", lambda b, x, y: b.or_(x, y))
largest = _reduction("largest", lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y))
smallest = _reduction("smallest", lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), x, y))


@intrinsic
def estimate_rsqrt(_: Any, lanes: Any) -> Lanes:
    """1/√x of float32 as the processor estimates it, good to 4e-4."""

    def code(c: Any, b: Any, x: Any) -> Any:
        if AVX512:
            return call(b, "llvm.x86.avx512.rsqrt14.ps.512", x.type, x, x, ir.IntType(16)(-1))
        if not AVX:
            one = ir.Constant(x.type, [1.0] * lanes.width)
            return b.fdiv(one, call(b, f"llvm.sqrt.{suffix(lanes)}", x.type, x))
        parts = [b.shuffle_vector(x, x, numbers(range(at, at + 8))) for at in range(0, lanes.width, 8)]
        roots = [call(b, "llvm.x86.avx.rsqrt.ps.256", part.type, part) for part in parts]
        return b.shuffle_vector(roots[0], roots[-1], numbers(range(lanes.width)))

    return emit(lanes, (lanes.of(types.float32),), code)


@intrinsic
def only_if_reached(_: Any) -> Any:
    """Keeps the compiler from computing a branch that is not taken, in order to select afterwards."""
    return emit(types.none, (), lambda c, b: b.asm(ir.FunctionType(ir.VoidType(), []), "", "", [], True))


@inline
def rsqrt(x: Lanes) -> Lanes:
    """1/√x to the precision of float32, by one step of Newton's method."""
    y = estimate_rsqrt(x)
    return (0.5 * y) * (3 - (x * y) * y)


@inline
def rough_rsqrt(x: Lanes) -> Lanes:
    """1/√x, good to 6e-5."""
    return estimate_rsqrt(x) if AVX512 else rsqrt(x)


@inline
def maximum(a: Lanes, b: Lanes) -> Lanes:
    return where(a > b, a, b)


@inline
def minimum(a: Lanes, b: Lanes) -> Lanes:
    return where(a < b, a, b)
