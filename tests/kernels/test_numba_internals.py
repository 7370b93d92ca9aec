"""What we assume of Numba, piece by piece, so that a new release fails with the piece's name."""

import ast
import ctypes
import importlib
import importlib.metadata
import inspect
from pathlib import Path

import llvmlite.binding
import numpy as np
import pytest
from llvmlite import ir
from packaging.requirements import Requirement

import fernboard_kernels

SOURCE = Path(fernboard_kernels.__file__).with_name("numba_internals.py").read_text("utf-8")
IMPORTED = [
    f"{node.module}:{alias.name}"
    for node in ast.parse(SOURCE).body
    if isinstance(node, ast.ImportFrom) and node.module.startswith("numba")
    for alias in node.names
]
# The leading parameters that we pass by position, or name.
PARAMETERS = {
    "numba.core.caching:NullCache.load_overload": "self sig target_context",
    "numba.core.caching:NullCache.save_overload": "self sig cres",
    "numba.core.cgutils:alloca_once": "builder ty",
    "numba.core.cgutils:alloca_once_value": "builder value",
    "numba.core.cgutils:for_range_slice": "builder start stop step",
    "numba.core.cgutils:get_or_insert_function": "module fnty name",
    "numba.core.cgutils:global_constant": "builder_or_module name value",
    "numba.core.cgutils:memset": "builder ptr size value",
    "numba.core.cgutils:raw_memcpy": "builder dst src count itemsize",
    "numba.core.cgutils:unpack_tuple": "builder tup",
    "numba.core.codegen:CPUCodeLibrary.add_ir_module": "self ir_module",
    "numba.core.codegen:CPUCodeLibrary.get_llvm_str": "self",
    "numba.core.compiler:CompileResult._rebuild": "target_context libdata",
    "numba.core.compiler:CompileResult._reduce": "self",
    "numba.core.runtime:rtsys.initialize": "ctx",
    "numba.misc.appdirs:user_cache_dir": "appname appauthor",
}
INT64 = ir.IntType(64)


def found(path):
    module, _, names = path.partition(":")
    thing = importlib.import_module(module)
    for name in names.split("."):
        thing = getattr(thing, name)
    return thing


@pytest.fixture
def internals():
    return importlib.import_module("fernboard_kernels.numba_internals")


def compiled(internals, function, allocates=False, store=None):
    return internals.dispatcher(function, allocates, store, lambda compile: compile)


class Plain:
    """Gives a generator of instructions the builder, and LLVM's own values."""

    def number(self, *given):
        return given

    array = number


def embedded(internals, generate):
    return internals.embedded(generate, inspect.signature(generate), True, Plain())


@pytest.mark.parametrize("path", IMPORTED)
def test_numba_still_has(path):
    assert found(path) is not None


@pytest.mark.parametrize("path", PARAMETERS)
def test_numba_still_takes_the_same_arguments_in(path):
    wanted = PARAMETERS[path].split()
    assert [*inspect.signature(found(path)).parameters][: len(wanted)] == wanted


@pytest.mark.parametrize("name", ["numba", "llvmlite"])
def test_it_is_declared_with_both_bounds_and_lies_within_them(name):
    declared = map(Requirement, importlib.metadata.requires("fernboard"))
    (bounds,) = (each.specifier for each in declared if each.name == name)
    assert {each.operator for each in bounds} == {">=", "<"}
    assert importlib.metadata.version(name) in bounds


def test_magic_tuple_gives_the_triple_the_cpu_and_signed_features(internals):
    triple, cpu, features = internals.target()
    assert triple == llvmlite.binding.get_process_triple() and isinstance(cpu, str)
    assert all(each[0] in "+-" for each in features.split(",") if each)


def test_get_abi_sizeof_gives_bytes(internals):
    assert internals.size_of(ir.ArrayType(ir.FloatType(), 3)) == 12


def test_config_has_boundscheck_and_cache_dir(internals, monkeypatch):
    monkeypatch.setattr("numba.config.BOUNDSCHECK", 1)
    monkeypatch.setattr("numba.config.CACHE_DIR", "here")
    assert (internals.checks_bounds(), internals.chosen_cache_folder()) == (True, "here")


def test_the_option_nrt_turns_allocation_off(internals):
    assert compiled(internals, lambda: np.ones(2), allocates=True)().tolist() == [1, 1]
    with pytest.raises(Exception, match="NRT required"):
        compiled(internals, lambda: np.ones(2))()


def test_a_dispatcher_loads_through_its_cache_attribute_and_compile_events_tell(internals):
    class Store(dict):
        load, save = dict.get, dict.__setitem__

    store, compiles = Store(), []
    for expected in ([1], []):
        with internals.on_compile(lambda: compiles.append(1)):
            assert compiled(internals, lambda x: x + 1, store=store)(2) == 3
        assert (compiles, len(store)) == (expected, 1)
        compiles.clear()


def test_a_call_compiles_through_the_compile_attribute_under_the_global_lock(internals):
    calls, locked = [], []

    def around(compile):
        return lambda signature: calls.append(signature) or compile(signature)

    with internals.on_compile(lambda: locked.append(internals.compiler_lock().is_locked())):
        assert internals.dispatcher(lambda: 4, False, None, around)() == 4
    assert (calls, locked) == ([()], [True])


def test_get_overload_gives_an_entry_that_compiles_nothing_more(internals):
    twice = compiled(internals, lambda x: 2 * x)
    twice(1.5)
    assert repr(internals.entry_point(twice)(2)) == "4.0" and len(twice.signatures) == 1


def test_register_jitable_takes_forceinline(internals):
    helper = internals.jitable(lambda x: x * 3, True)
    assert compiled(internals, lambda x: helper(x))(2) == 6


def test_make_array_and_cast_give_an_intrinsic_its_arguments(internals):
    def generate(array, number, constant: int):
        (builder, data, element, count), (_, value) = array, number
        assert (element, value.type, constant) == (INT64, INT64, 100)
        return builder.add(builder.add(builder.load(data), count), builder.mul(value, INT64(100)))

    call = embedded(internals, generate)
    assert compiled(internals, lambda a, n: call(a, n, 100))(np.full(3, 20), np.int8(-4)) == -377


def test_the_calling_convention_has_a_status_a_result_and_an_exception(internals):
    def generate(number):
        builder, value = number
        assert builder.function.return_value.type == internals.STATUS
        pointers = internals.result_pointer(builder), internals.exception_pointer(builder)
        assert [each.name for each in pointers] == ["retptr", "excinfo"]
        with builder.if_then(builder.icmp_signed("<", value, INT64(0))):
            internals.return_exception(builder, IndexError, "below zero")
        return value

    call = embedded(internals, generate)
    run = compiled(internals, lambda number: call(number))
    assert run(1) == 1
    with pytest.raises(IndexError, match="below zero"):
        run(-1)


def test_for_range_slice_gives_a_phi_whose_last_edge_closes_the_loop(internals):
    function = ir.Function(ir.Module(), ir.FunctionType(ir.VoidType(), []), "trial")
    builder = ir.IRBuilder(function.append_basic_block())
    with internals.for_range_slice(builder, INT64(0), INT64(9), INT64(1)) as (index, _):
        body = builder.block
    assert index.incomings[-1][1] is body and body.terminator.operands == [index.parent]


def test_get_pointer_to_function_finds_a_symbol_of_ours(internals):
    def generate(number):
        function = ir.Function(number[0].module, ir.FunctionType(INT64, []), "trial_symbol")
        ir.IRBuilder(function.append_basic_block()).ret(INT64(42))
        return number[1]

    call = embedded(internals, generate)
    (host := compiled(internals, lambda number: call(number)))(0)
    assert ctypes.CFUNCTYPE(ctypes.c_int64)(internals.symbol_address(host, "trial_symbol"))() == 42


def test_nrt_incref_keeps_a_read_only_array_alive(internals):
    read_only = internals.read_only
    array = compiled(internals, lambda: read_only(np.arange(1000)), allocates=True)()
    assert not array.flags.writeable and array.base.refcount == 1 and array.sum() == 499500
