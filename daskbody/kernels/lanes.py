"""Sixteen numbers at a time.

The inner loops are written on `Lanes`, so that they are vector code by construction and not by the
compiler's grace. LLVM maps them to whatever the CPU has. Arrays must be one-dimensional and contiguous,
and no bounds are checked.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from .jit import CPU_FEATURES, inline
from .lane_type import MASK, WIDTH, LanesType, broadcast, call, common_type, suffix

Lanes: TypeAlias = Any
_AVX512 = "+avx512f" in CPU_FEATURES.split(",")
_AVX = "+avx" in CPU_FEATURES.split(",")
_INDEX = LanesType(types.int32)
_BITS = ir.IntType(WIDTH)


def _emit(result: Any, operands: tuple[Any, ...], code: Callable[..., Any]) -> Any:
    """What `intrinsic` wants, from `code(context, builder, *values)`."""

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        value = code(context, builder, *values)
        return context.get_dummy_value() if result is types.none else value

    return result(*operands), generate


def _numbers(values: range) -> Any:
    return ir.Constant(ir.VectorType(cgutils.int32_t, len(values)), list(values))


def _address(context: Any, builder: Any, array_type: Any, array: Any, start: Any) -> Any:
    assert array_type.ndim == 1 and array_type.layout == "C"
    element = builder.gep(context.make_array(array_type)(context, builder, array).data, [start])
    return builder.bitcast(element, context.get_value_type(LanesType(array_type.dtype)).as_pointer())


@intrinsic
def splat(_: Any, scalar: Any) -> Lanes:
    lanes = LanesType(types.unliteral(scalar))
    return _emit(lanes, (scalar,), lambda c, b, value: broadcast(c, b, value, scalar, lanes))


@intrinsic
def lane_numbers(_: Any) -> Lanes:
    return _emit(_INDEX, (), lambda c, b: _numbers(range(WIDTH)))


@intrinsic
def load(_: Any, array: Any, start: Any) -> Lanes:
    def code(c: Any, b: Any, values: Any, at: Any) -> Any:
        return b.load(_address(c, b, array, values, at), align=1)

    return _emit(LanesType(array.dtype), (array, types.intp), code)


@intrinsic
def load_where(_: Any, array: Any, start: Any, mask: Any) -> Lanes:
    """The other lanes are zero, and their memory is not touched."""
    lanes = LanesType(array.dtype)

    def code(c: Any, b: Any, values: Any, at: Any, chosen: Any) -> Any:
        zero = ir.Constant(c.get_value_type(lanes), None)
        address, name = _address(c, b, array, values, at), f"llvm.masked.load.{suffix(lanes)}.p0"
        return call(b, name, zero.type, address, cgutils.int32_t(1), chosen, zero)

    return _emit(lanes, (array, types.intp, MASK), code)


@intrinsic
def store(_: Any, array: Any, start: Any, lanes: Any) -> Any:
    def code(c: Any, b: Any, values: Any, at: Any, new: Any) -> None:
        b.store(new, _address(c, b, array, values, at), align=1)

    return _emit(types.none, (array, types.intp, LanesType(array.dtype)), code)


@intrinsic
def store_where(_: Any, array: Any, start: Any, lanes: Any, mask: Any) -> Any:
    def code(c: Any, b: Any, values: Any, at: Any, new: Any, chosen: Any) -> None:
        address, name = _address(c, b, array, values, at), f"llvm.masked.store.{suffix(lanes)}.p0"
        call(b, name, ir.VoidType(), new, address, cgutils.int32_t(1), chosen)

    return _emit(types.none, (array, types.intp, LanesType(array.dtype), MASK), code)


@intrinsic
def append(_: Any, array: Any, start: Any, lanes: Any, mask: Any) -> Any:
    """Store the chosen lanes side by side. Up to 16 entries are overwritten, so the array needs slack."""

    def code(c: Any, b: Any, values: Any, at: Any, new: Any, chosen: Any) -> None:
        first = b.bitcast(_address(c, b, array, values, at), new.type.element.as_pointer())
        if _AVX512:  # Packing straight into memory is microcoded, and slow, on AMD.
            size = 512 // lanes.dtype.bitwidth
            for part in (_numbers(range(low, low + size)) for low in range(0, WIDTH, size)):
                x, bits = b.shuffle_vector(new, new, part), b.shuffle_vector(chosen, chosen, part)
                x = call(b, f"llvm.x86.avx512.mask.compress.{suffix(lanes, size)}", x.type, x, x, bits)
                b.store(x, b.bitcast(first, x.type.as_pointer()), align=1)
                first = b.gep(first, [b.ctpop(b.zext(b.bitcast(bits, ir.IntType(size)), cgutils.intp_t))])
            return
        packed = cgutils.int32_t(0)
        for lane in map(cgutils.int32_t, range(WIDTH)):
            b.store(b.extract_element(new, lane), b.gep(first, [packed]))
            packed = b.add(packed, b.zext(b.extract_element(chosen, lane), cgutils.int32_t))

    return _emit(types.none, (array, types.intp, LanesType(array.dtype), MASK), code)


def _gather(context: Any, builder: Any, dtype: Any, first: Any, index: Any, stride: Any) -> Any:
    """By single loads, which are no slower than the gather instructions."""
    result = ir.Constant(context.get_value_type(LanesType(dtype)), ir.Undefined)
    index = builder.mul(index, broadcast(context, builder, stride, types.intp, _INDEX))
    for lane in map(cgutils.int32_t, range(WIDTH)):
        place = builder.zext(builder.extract_element(index, lane), cgutils.intp_t)
        result = builder.insert_element(result, builder.load(builder.gep(first, [place])), lane)
    return result


@intrinsic
def gather(_: Any, array: Any, index: Any) -> Lanes:
    def code(c: Any, b: Any, values: Any, at: Any) -> Any:
        return _gather(c, b, array.dtype, c.make_array(array)(c, b, values).data, at, cgutils.intp_t(1))

    return _emit(LanesType(array.dtype), (array, _INDEX), code)


@intrinsic
def gather_column(_: Any, table: Any, rows: Any, column: Any) -> Lanes:
    """`table[rows, column]`."""

    def code(c: Any, b: Any, values: Any, at: Any, offset: Any) -> Any:
        array = c.make_array(table)(c, b, values)
        return _gather(c, b, table.dtype, b.gep(array.data, [offset]), at, b.extract_value(array.shape, 1))

    return _emit(LanesType(table.dtype), (table, _INDEX, types.intp), code)


@intrinsic
def where(_: Any, mask: Any, yes: Any, no: Any) -> Lanes:
    lanes = common_type(yes, no)
    assert lanes is not None

    def code(c: Any, b: Any, chosen: Any, first: Any, second: Any) -> Any:
        return b.select(chosen, broadcast(c, b, first, yes, lanes), broadcast(c, b, second, no, lanes))

    return _emit(lanes, (MASK, yes, no), code)


@intrinsic
def count(_: Any, mask: Any) -> Any:
    def code(c: Any, b: Any, chosen: Any) -> Any:
        return b.ctpop(b.zext(b.bitcast(chosen, _BITS), cgutils.intp_t))

    return _emit(types.intp, (MASK,), code)


@intrinsic
def convert(_: Any, lanes: Any, dtype: Any) -> Lanes:
    """The same values in another type. Integers that become floats, or the reverse, are signed."""
    old, new = lanes.dtype, LanesType(dtype.instance_type)
    wider = new.dtype.bitwidth > old.bitwidth
    instruction = {
        (True, True): "fpext" if wider else "fptrunc",
        (True, False): "fptosi",
        (False, True): "sitofp",
        (False, False): "zext" if wider else "trunc",
    }[isinstance(old, types.Float), isinstance(new.dtype, types.Float)]
    return _emit(new, (lanes, dtype), lambda c, b, x, _: getattr(b, instruction)(x, c.get_value_type(new)))


@intrinsic
def view(_: Any, lanes: Any, dtype: Any) -> Lanes:
    """The same bits as another type."""
    new = LanesType(dtype.instance_type)
    return _emit(new, (lanes, dtype), lambda c, b, x, _: b.bitcast(x, c.get_value_type(new)))


def _elementwise(name: str) -> Any:
    def function(_: Any, lanes: Any) -> Lanes:
        return _emit(lanes, (lanes,), lambda c, b, x: call(b, f"llvm.{name}.{suffix(lanes)}", x.type, x))

    function.__name__ = name
    return intrinsic(function)


def _reduction(name: str, combine: Callable[[Any, Any, Any], Any]) -> Any:
    def code(c: Any, b: Any, x: Any) -> Any:
        while (half := x.type.count // 2) > 0:
            x = combine(b, *(b.shuffle_vector(x, x, _numbers(range(at, at + half))) for at in (0, half)))
        return b.extract_element(x, cgutils.int32_t(0))

    def function(_: Any, lanes: Any) -> Any:
        return _emit(lanes.dtype, (lanes,), code)

    function.__name__ = name
    return intrinsic(function)


sqrt, absolute, nearest = _elementwise("sqrt"), _elementwise("fabs"), _elementwise("rint")
total = _reduction("total", lambda b, x, y: b.fadd(x, y))
all_bits = _reduction("all_bits", lambda b, x, y: b.or_(x, y))
largest = _reduction("largest", lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y))
smallest = _reduction("smallest", lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), x, y))


@intrinsic
def rough_rsqrt(_: Any, lanes: Any) -> Lanes:
    """1/√x of float32, good to 6e-5."""

    def code(c: Any, b: Any, x: Any) -> Any:
        if _AVX512:
            return call(b, "llvm.x86.avx512.rsqrt14.ps.512", x.type, x, x, _BITS(-1))

        def constant(value: float) -> Any:
            return ir.Constant(x.type, [value] * WIDTH)

        if not _AVX:
            return b.fdiv(constant(1.0), call(b, f"llvm.sqrt.{suffix(lanes)}", x.type, x))
        halves = [b.shuffle_vector(x, x, _numbers(range(at, at + 8))) for at in (0, 8)]
        estimates = [call(b, "llvm.x86.avx.rsqrt.ps.256", half.type, half) for half in halves]
        y = b.shuffle_vector(*estimates, _numbers(range(WIDTH)))  # 12 bits: one Newton step is due
        return b.fmul(b.fmul(y, constant(0.5)), b.fsub(constant(3.0), b.fmul(b.fmul(x, y), y)))

    return _emit(lanes, (LanesType(types.float32),), code)


@intrinsic
def only_if_reached(_: Any) -> Any:
    """Keeps the compiler from computing a branch that is not taken, in order to select afterwards."""
    return _emit(types.none, (), lambda c, b: b.asm(ir.FunctionType(ir.VoidType(), []), "", "", [], True))


@inline
def rsqrt(x: Lanes) -> Lanes:
    """1/√x to the precision of float32."""
    y = rough_rsqrt(x)
    return y * (1.5 - 0.5 * x * y * y)


@inline
def maximum(a: Lanes, b: Lanes) -> Lanes:
    return where(a > b, a, b)


@inline
def minimum(a: Lanes, b: Lanes) -> Lanes:
    return where(a < b, a, b)
