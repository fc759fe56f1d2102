"""Teaches Numba a short vector type with the usual operators. See `lanes` for what kernels call."""

import operator
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import lower_builtin, models, register_model, type_callable

from .jit import CPU_FEATURES

AVX, AVX2, AVX512 = (f"+{name}" in CPU_FEATURES.split(",") for name in ("avx", "avx2", "avx512f"))
WIDTH = 16  # lanes, unless a kernel asks for one register
REGISTER = 16 if AVX512 else 8  # lanes of float32. Long formulae on wider ones would run out of registers.


class LanesType(types.Type):
    def __init__(self, dtype: Any, width: int = WIDTH) -> None:
        self.dtype, self.width = dtype, width
        super().__init__(name=f"Lanes({dtype}, {width})")

    def of(self, dtype: Any) -> "LanesType":
        """As many lanes of another type."""
        return LanesType(dtype, self.width)


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: LanesType) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, lanes.width))


def common_type(*operands: Any) -> LanesType | None:
    """The one lanes type among the operands. Scalars adapt to it; two lanes types never mix silently."""
    found = {operand for operand in operands if isinstance(operand, LanesType)}
    return found.pop() if len(found) == 1 else None


def broadcast(context: Any, builder: Any, value: Any, source: Any, lanes: LanesType) -> Any:
    if isinstance(source, LanesType):
        return value
    blank = ir.Constant(context.get_value_type(lanes), ir.Undefined)
    first = builder.insert_element(
        blank, context.cast(builder, value, source, lanes.dtype), cgutils.int32_t(0)
    )
    return builder.shuffle_vector(
        first, blank, ir.Constant(ir.VectorType(cgutils.int32_t, lanes.width), None)
    )


def emit(result: Any, operands: tuple[Any, ...], code: Callable[..., Any]) -> Any:
    """What `intrinsic` wants, from `code(context, builder, *values)`."""

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        value = code(context, builder, *values)
        return context.get_dummy_value() if result is types.none else value

    return result(*operands), generate


def numbers(values: Sequence[int]) -> Any:
    """A constant vector of int32."""
    return ir.Constant(ir.VectorType(cgutils.int32_t, len(values)), list(values))


def address(context: Any, builder: Any, array_type: Any, array: Any, start: Any) -> Any:
    """Of `array[start]`."""
    assert array_type.ndim == 1 and array_type.layout == "C"
    return builder.gep(context.make_array(array_type)(context, builder, array).data, [start])


def call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    """Call one of LLVM's intrinsics."""
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def suffix(lanes: LanesType) -> str:
    """How the name of an intrinsic spells this type."""
    return f"v{lanes.width}{'f' if isinstance(lanes.dtype, types.Float) else 'i'}{lanes.dtype.bitwidth}"


def _define(function: Any, instruction: str, compares: bool = False) -> None:
    @type_callable(function)
    def _type(_context: Any) -> Any:
        def result(a: Any, b: Any) -> LanesType | None:
            lanes = common_type(a, b)
            return lanes.of(types.boolean) if lanes and compares else lanes

        return result

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = common_type(*signature.args)
        assert lanes is not None
        a, b = (
            broadcast(context, builder, *pair, lanes) for pair in zip(values, signature.args, strict=True)
        )
        floating = isinstance(lanes.dtype, types.Float)
        if compares and floating:
            return builder.fcmp_ordered(instruction, a, b)
        if compares:
            return (builder.icmp_signed if lanes.dtype.signed else builder.icmp_unsigned)(instruction, a, b)
        if floating:
            return getattr(builder, "f" + instruction)(a, b, flags=["contract"])
        return getattr(builder, instruction)(a, b)

    for operands in ((LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType)):
        lower_builtin(function, *operands)(lower)


_ARITHMETIC = {"add": "add", "sub": "sub", "mul": "mul", "truediv": "div", "and": "and_", "or": "or_"}
for _name, _instruction in (_ARITHMETIC | {"xor": "xor", "lshift": "shl", "rshift": "lshr"}).items():
    _define(getattr(operator, f"__{_name}__"), _instruction)
    _define(getattr(operator, f"__i{_name}__"), _instruction)
for _name, _instruction in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items():
    _define(getattr(operator, _name), _instruction, compares=True)
