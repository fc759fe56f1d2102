"""Moves numbers between lanes and scattered places in memory: packing, gathering and transposing."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from .lane_type import AVX2, AVX512, REGISTER, LanesType, address, broadcast, call, emit, numbers, suffix
from .lanes import Lanes


def _packing_order(context: Any, builder: Any, bits: Any) -> Any:
    """The eight int32 places that bring the lanes chosen by a byte to the front, from a table."""
    words = 8 // bits.type.width  # of 32 bits, in a lane
    orders = np.zeros((2**bits.type.width, 8), np.uint8)
    for chosen, order in enumerate(orders):
        places = [place for place in range(8) if chosen >> (place // words) & 1]
        order[: len(places)] = places
    table = context.insert_unique_const(
        builder.module, f".packing{words}", cgutils.make_bytearray(orders.tobytes())
    )
    rows = builder.bitcast(table, ir.VectorType(cgutils.int8_t, 8).as_pointer())
    row = builder.load(builder.gep(rows, [builder.zext(bits, cgutils.intp_t)]), align=1)
    return builder.zext(row, ir.VectorType(cgutils.int32_t, 8))


@intrinsic
def append(_: Any, array: Any, start: Any, lanes: Any, mask: Any) -> Any:
    """Store the chosen lanes side by side. As many entries as there are lanes may be overwritten."""
    size = (512 if AVX512 else 256 if AVX2 else array.dtype.bitwidth) // array.dtype.bitwidth

    def code(c: Any, b: Any, values: Any, at: Any, new: Any, chosen: Any) -> None:
        first = address(c, b, array, values, at)
        for part in (numbers(range(low, low + size)) for low in range(0, mask.width, size)):
            x, flags = b.shuffle_vector(new, new, part), b.shuffle_vector(chosen, chosen, part)
            bits = b.bitcast(flags, ir.IntType(size))
            if AVX512:  # Packing straight into memory is microcoded, and slow, on AMD.
                name = f"llvm.x86.avx512.mask.compress.{suffix(LanesType(array.dtype, size))}"
                x = call(b, name, x.type, x, x, flags)
            elif AVX2:
                order = _packing_order(c, b, bits)
                x = call(b, "llvm.x86.avx2.permd", order.type, b.bitcast(x, order.type), order)
            b.store(x, b.bitcast(first, x.type.as_pointer()), align=1)
            first = b.gep(first, [b.ctpop(b.zext(bits, cgutils.intp_t))])

    return emit(types.none, (array, types.intp, mask.of(array.dtype), mask), code)


def _gather(context: Any, builder: Any, lanes: LanesType, first: Any, index: Any, stride: Any) -> Any:
    """By single loads, which are no slower than the gather instructions."""
    result = ir.Constant(context.get_value_type(lanes), ir.Undefined)
    index = builder.mul(index, broadcast(context, builder, stride, types.intp, lanes.of(types.int32)))
    for lane in map(cgutils.int32_t, range(lanes.width)):
        place = builder.zext(builder.extract_element(index, lane), cgutils.intp_t)
        result = builder.insert_element(result, builder.load(builder.gep(first, [place])), lane)
    return result


@intrinsic
def gather(_: Any, array: Any, index: Any) -> Lanes:
    lanes = index.of(array.dtype)

    def code(c: Any, b: Any, values: Any, at: Any) -> Any:
        return _gather(c, b, lanes, c.make_array(array)(c, b, values).data, at, cgutils.intp_t(1))

    return emit(lanes, (array, index.of(types.int32)), code)


@intrinsic
def gather_column(_: Any, table: Any, rows: Any, column: Any) -> Lanes:
    """`table[rows, column]`."""
    lanes = rows.of(table.dtype)

    def code(c: Any, b: Any, values: Any, at: Any, offset: Any) -> Any:
        array = c.make_array(table)(c, b, values)
        return _gather(c, b, lanes, b.gep(array.data, [offset]), at, b.extract_value(array.shape, 1))

    return emit(lanes, (table, rows.of(types.int32), types.intp), code)


def _transposed(builder: Any, rows: list[Any]) -> list[Any]:
    """Eight vectors of eight, in the three rounds of shuffles that AVX has instructions for."""
    for stride, pattern in ((1, (0, 8, 1, 9, 4, 12, 5, 13)), (2, (0, 1, 8, 9, 4, 5, 12, 13))):
        halves = numbers(pattern), numbers([place + 2 for place in pattern])
        firsts = [k for k in range(8) if not k & stride]
        rows = [builder.shuffle_vector(rows[k], rows[k + stride], half) for k in firsts for half in halves]
    halves = numbers((0, 1, 2, 3, 8, 9, 10, 11)), numbers((4, 5, 6, 7, 12, 13, 14, 15))
    return [builder.shuffle_vector(rows[k], rows[k + 4], half) for half in halves for k in range(4)]


@intrinsic
def gather_columns(_: Any, table: Any, rows: Any, start: Any, column: Any) -> tuple[Lanes, ...]:
    """The eight float32 columns from `column` on, for one register of rows from `rows[start]` on."""
    result = types.UniTuple(LanesType(types.float32, REGISTER), 8)

    def code(c: Any, b: Any, values: Any, listed: Any, at: Any, offset: Any) -> Any:
        array, first = c.make_array(table)(c, b, values), address(c, b, rows, listed, at)
        loaded = []
        for lane in range(REGISTER):
            row = b.zext(b.load(b.gep(first, [cgutils.intp_t(lane)])), cgutils.intp_t)
            place = b.gep(array.data, [b.add(b.mul(row, b.extract_value(array.shape, 1)), offset)])
            loaded.append(b.load(b.bitcast(place, ir.VectorType(ir.FloatType(), 8).as_pointer()), align=1))
        blocks = [_transposed(b, loaded[low : low + 8]) for low in range(0, REGISTER, 8)]
        joined = [
            b.shuffle_vector(x, y, numbers(range(REGISTER)))
            for x, y in zip(blocks[0], blocks[-1], strict=True)
        ]
        return c.make_tuple(b, result, joined)

    return emit(result, (table, rows, types.intp, types.intp), code)
