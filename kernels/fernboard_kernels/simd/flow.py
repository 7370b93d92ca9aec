"""Loops, variables and functions of SIMD code: what happens at run time, and is not unrolled."""

import contextlib
import dataclasses
import functools
import zlib
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

from llvmlite import ir

from fernboard_kernels import numba_internals
from fernboard_kernels.simd.memory import Memory
from fernboard_kernels.simd.values import INT32, INT64, RunTime, Value

_Function = TypeVar("_Function", bound=Callable[..., Any])


def span(start: int | Value, stop: Value, step: int | Value = 1) -> Iterator[Value]:
    """Loop upward: the body of `for index in span(...)` is compiled once."""
    if not isinstance(step, Value) and step < 1:
        raise ValueError(f"span counts upward, and not by {step}")
    bounds = (stop.like(start).llvm, stop.llvm, stop.like(step).llvm)
    with numba_internals.for_range_slice(stop.builder, *bounds) as (index, _count):
        yield Value(stop.builder, index)
    # The code is shaped by hand, and LLVM's unrolling of it would only add to the time to compile.
    _keep_rolled(index.incomings[-1][1].terminator)


def _keep_rolled(branch: ir.Instruction) -> None:
    module = branch.module
    hints = [
        module.add_metadata([ir.MetaDataString(module, "llvm.loop.unroll.disable")]),
        module.add_metadata([ir.MetaDataString(module, "llvm.loop.isvectorized"), INT32(1)]),
    ]
    loop = ir.values.MDValue(module, [], name=str(len(module.metadata)))
    loop.operands = (loop, *hints)
    branch.set_metadata("llvm.loop", loop)


@contextlib.contextmanager
def as_long_as(builder: ir.IRBuilder, condition: Callable[[], Value]) -> Iterator[None]:
    """Give a context that is repeated while a comparison holds."""
    test, body, after = (builder.append_basic_block() for _ in range(3))
    builder.branch(test)
    builder.position_at_end(test)
    builder.cbranch(condition().condition(), body, after)
    builder.position_at_end(body)
    yield
    builder.branch(test)
    builder.position_at_end(after)


class Variable(RunTime):
    """A value that is carried from one turn of a loop to the next, or out of a branch."""

    def __init__(self, first: Value) -> None:
        self._builder, self._type = first.builder, first.llvm.type
        self._slot = numba_internals.alloca_once_value(first.builder, first.llvm)

    def get(self) -> Value:
        return Value(self._builder, self._builder.load(self._slot))

    def set(self, value: Value) -> None:
        if value.llvm.type != self._type:
            raise TypeError(f"{value!r} cannot be put in a Variable of {self._type}")
        self._builder.store(value.llvm, self._slot)

    def add(self, amount: Value | int) -> None:
        self.set(self.get() + amount)


def subroutine(function: _Function) -> _Function:
    """Compile SIMD code as a function of its own, once for each kind of arguments.

    It takes `Value`s, `Memory`, named tuples of those, and Python constants. It returns nothing or
    an integer. Numba's own functions are slow to compile: each is optimised again in its caller.
    """

    @functools.wraps(function)
    def call(*arguments: Any) -> Value:
        shape = zlib.crc32(repr([_flatten(each, []) for each in arguments]).encode())
        name = f"{function.__module__}.{function.__name__}.{shape:x}"
        return _call(arguments, _Definition(function, arguments, name, "internal"))

    return cast(_Function, call)


def exported(function: _Function) -> _Function:
    """Compile a subroutine that one kernel has, and that others reach with `call_at`.

    They need not compile it again. `jit.address_in` says where it is.
    """
    name = f"{function.__module__}.{function.__name__}"

    @functools.wraps(function)
    def call(*arguments: Any) -> Value:
        return _call(arguments, _Definition(function, arguments, name, "external"))

    cast(Any, call).symbol = name
    return cast(_Function, call)


def call_at(address: Value, subroutine: _Function) -> _Function:
    """Return an exported subroutine. Its arguments must be of the kinds that its kernel gives."""

    def call(*arguments: Any) -> Value:
        return _call(
            arguments, lambda builder, kinds: builder.inttoptr(address.llvm, kinds.as_pointer())
        )

    return cast(_Function, call)


def _call(
    arguments: tuple[Any, ...], find: Callable[[ir.IRBuilder, ir.FunctionType], Any]
) -> Value:
    values: list[Value] = []
    _flatten(arguments, values)
    builder = values[0].builder
    # It is called as Numba calls its own functions, so that it can raise.
    result, exception = (
        numba_internals.alloca_once(builder, INT64),
        numba_internals.exception_pointer(builder),
    )
    given = [result, exception, *(value.llvm for value in values)]
    target = find(builder, ir.FunctionType(numba_internals.STATUS, [each.type for each in given]))
    status = Value(builder, builder.call(target, given))
    if numba_internals.checks_bounds():
        with (status != 0).holds():
            builder.ret(status.llvm)
    return Value(builder, builder.load(result))


def give_up(condition: Value, result: Value | int = 0) -> None:
    """Return from the subroutine, if a comparison holds that seldom does."""
    with condition.holds(likely=False):
        _return(condition.number(result))


def pass_on(fault: Value) -> None:
    """Return from the subroutine with the result of another, unless that is zero."""
    give_up(fault != 0, fault)


def _return(result: Value) -> None:
    result.builder.store(result.llvm, numba_internals.result_pointer(result.builder))
    result.builder.ret(numba_internals.STATUS(0))


@dataclasses.dataclass
class _Definition:
    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    name: str
    linkage: str

    def __call__(self, caller: ir.IRBuilder, kinds: ir.FunctionType) -> ir.Function:
        """Return the function in the caller's module, and write it there the first time."""
        if self.name in caller.module.globals:
            return caller.module.globals[self.name]
        target = ir.Function(caller.module, kinds, self.name)
        target.linkage = self.linkage
        target.attributes.add("noinline")
        builder = ir.IRBuilder(target.append_basic_block())
        builder.branch(body := target.append_basic_block())  # the first block has the stack's room
        builder.position_at_end(body)
        values = (Value(builder, each) for each in target.args[2:])
        result = self.function(*(_rebuild(each, values) for each in self.arguments))
        _return(Value(builder, INT64(0)) if result is None else result.to(INT64))
        return target


def _flatten(argument: Any, values: list[Value]) -> object:
    """Add an argument's values to a list, and return what describes its kind."""
    if isinstance(argument, Value):
        values.append(argument)
        return str(argument.llvm.type)
    if isinstance(argument, Memory):
        values += [argument.pointer, *argument.bounds]
        return [str(argument.element)]
    if isinstance(argument, tuple):
        return tuple(_flatten(each, values) for each in argument)
    return argument


def _rebuild(argument: Any, values: Iterator[Value]) -> Any:
    if isinstance(argument, Value):
        return next(values)
    if isinstance(argument, Memory):
        return Memory(next(values), argument.element, tuple(next(values) for _ in argument.bounds))
    if isinstance(argument, tuple):
        return type(argument)(*(_rebuild(each, values) for each in argument))
    return argument
