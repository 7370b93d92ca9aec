"""Joins vector code to the compiled Python that calls it."""

import inspect
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.types.common import Buffer
from numba.core.types.containers import BaseTuple
from numba.extending import intrinsic

from fernboard_kernels.simd.memory import Memory
from fernboard_kernels.simd.values import INT64, Value


def vector_code(function: Callable[..., Any]) -> Any:
    """Make a function of `Memory` and `Value` callable from compiled code.

    It runs once, while its caller is compiled. Bytes and contiguous arrays arrive as `Memory`, and
    numbers as a `Value` of int64 or float32. A parameter annotated `int` takes a constant, and
    stays a Python number; one annotated with a named tuple takes a tuple.
    The result is nothing or an integer.
    """
    signature = inspect.signature(function, eval_str=True)
    annotations = [each.annotation for each in signature.parameters.values()]
    returns = types.none if signature.return_annotation is None else types.int64

    def generate(context: Any, builder: ir.IRBuilder, call: Any, values: Any) -> ir.Value:
        result = function(
            *(
                _wrap(context, builder, *each)
                for each in zip(annotations, call.args, values, strict=True)
            )
        )
        return context.get_dummy_value() if returns == types.none else result.to(INT64).llvm

    def declare(_typing: Any, *kinds: Any) -> Any:
        for annotation, kind in zip(annotations, kinds, strict=True):
            if annotation is int and not isinstance(kind, types.IntegerLiteral):
                return None
            if isinstance(kind, types.Array) and kind.layout != "C":
                return None
        return returns(*kinds), generate

    context = inspect.Parameter("_typing", inspect.Parameter.POSITIONAL_OR_KEYWORD)
    declare.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
        [context, *signature.parameters.values()]
    )
    declare.__name__ = declare.__qualname__ = function.__name__
    declare.__doc__ = function.__doc__
    return intrinsic(prefer_literal=True)(declare)


def _wrap(context: Any, builder: ir.IRBuilder, annotation: Any, kind: Any, llvm: ir.Value) -> Any:
    if annotation is int:
        return kind.literal_value
    if isinstance(kind, BaseTuple):
        parts = zip(kind, cgutils.unpack_tuple(builder, llvm), strict=True)
        return annotation(*(_wrap(context, builder, None, *each) for each in parts))
    if isinstance(kind, Buffer):
        array = context.make_array(kind)(context, builder, llvm)
        return Memory.at(builder, array.data, context.get_data_type(kind.dtype), array.nitems)
    wanted = types.float32 if isinstance(kind, types.Float) else types.int64
    return Value(builder, context.cast(builder, llvm, kind, wanted))
