"""Lets libFuzzer see into compiled code. Call `prepare` before anything has been compiled."""

import ctypes
import zlib

import llvmlite.binding
import numpy as np
from llvmlite import ir

from fernboard.formats.fern.symbol_reader import Stream
from fernboard_kernels.numba_internals import rewrite_modules
from fernboard_kernels.pyramid.bits import Bits
from fernboard_kernels.simd import INT8, INT64, Memory

_COUNTERS = 1 << 15
# A counter for each basic block, and then a switch: whether a stream's ending is checked.
_shared = np.zeros(_COUNTERS + 1, np.uint8)
_places = np.zeros((_COUNTERS, 2), np.uint64)  # libFuzzer wants an address and flags for each
_SYMBOL = "fernboard_fuzzing"


def check_endings(wanted):
    """An ending is as hard to hit by chance as a checksum is, and as easy to forge."""
    _shared[-1] = wanted


def prepare():
    llvmlite.binding.add_symbol(_SYMBOL, _shared.ctypes.data)
    check_bounds, check_ending = Memory._check, Stream.check_ending

    def add_counters(module):
        for function in module.functions:
            for number, block in enumerate(function.blocks):
                if not hasattr(block, "is_a_check"):
                    builder = ir.IRBuilder(block)
                    builder.position_before(block.terminator)
                    counter = _byte(builder, zlib.crc32(function.name.encode(), number) % _COUNTERS)
                    builder.store(builder.add(builder.load(counter), INT8(1)), counter)

    def check_uncounted(memory, size):
        before = len(blocks := memory.builder.function.blocks)
        check_bounds(memory, size)
        for block in blocks[before:]:
            block.is_a_check = True

    def check_if_wanted(stream):
        builder = stream.bits.builder
        with (Memory.at(builder, _byte(builder, _COUNTERS), INT8, INT64(1))[0] != 0).holds():
            check_ending(stream)

    def end_well_if_wanted(bits):
        builder = bits.copy.builder
        is_checked = Memory.at(builder, _byte(builder, _COUNTERS), INT8, INT64(1))[0] != 0
        return end_well(bits) | (~is_checked & bits.have_arrived())

    end_well, Bits.end_well = Bits.end_well, end_well_if_wanted
    rewrite_modules(add_counters)
    Memory._check, Stream.check_ending = check_uncounted, check_if_wanted


def register(library_path):
    """Hand the counters to the libFuzzer in a shared library, as a compiler's own would be."""
    library = ctypes.CDLL(library_path)
    for name, array in (("8bit_counters", _shared[:-1]), ("pcs", _places)):
        start = array.ctypes.data
        ends = map(ctypes.c_void_p, (start, start + array.nbytes))
        getattr(library, f"__sanitizer_cov_{name}_init")(*ends)


def _byte(builder, index):
    module = builder.module
    array = module.globals.get(_SYMBOL) or ir.GlobalVariable(
        module, ir.ArrayType(INT8, len(_shared)), _SYMBOL
    )
    return builder.gep(array, [INT64(0), INT64(index)])
