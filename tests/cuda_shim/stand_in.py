"""Stands in for the few calls of CuPy that the backend makes, and is stricter than a GPU.

Streams put work off, and then do it in any order that events allow. Fresh memory holds rubbish.
Limits, pinned memory and the current device are enforced. A public name here is one of CuPy's, and
test_cuda.py holds it to that.
"""

import collections
import ctypes
import math
import random
import threading
import time
import types
import weakref

import numpy as np
from cuda_shim.compiler import library

_PROPERTIES = {
    "name": b"Stand-in",
    "totalGlobalMem": 1 << 32,
    "maxThreadsDim": (1024, 1024, 64),
    "maxGridSize": (2**31 - 1, 65535, 65535),
}


class Machine:
    """Some devices. `cupy` is the module to put in place of the real one."""

    def __init__(self, count=1, threads=256, free=None, **properties):
        self.count, self.threads = count, threads
        self.properties = _PROPERTIES | properties
        self.free = free or self.properties["totalGlobalMem"]
        self.failures = {}  # by a call's name: an exception to raise, or a list for the next calls
        self.queued = []  # the name, device and stream of each command, in order
        self.calls = collections.Counter()
        self.pinned, self.streams = [], []
        self.contexts = set()  # the devices that one has been opened on
        self.pooled = 0  # bytes of arrays that are gone, which CuPy would keep
        self.dice, self.lock = random.Random(0), threading.RLock()
        self.cupy = _module(self)

    def call(self, name):
        self.calls[name] += 1
        if failure := self.failures.get(name):
            raise failure.pop(0) if isinstance(failure, list) else failure


def _module(machine):
    class Current(threading.local):
        device, stream, has_context = 0, None, False

    current = Current()

    class CUDARuntimeError(RuntimeError):
        def __init__(self, status):
            super().__init__(f"CUDA error {status}")
            self.status = status

    def getDeviceCount():
        machine.call("getDeviceCount")
        return machine.count

    def getDeviceProperties(device):
        assert 0 <= device < machine.count
        return dict(machine.properties)

    def getDevice():
        return current.device

    def setDevice(device):
        assert 0 <= device < machine.count
        current.device, current.has_context = device, True
        machine.contexts.add(device)  # as CUDA does since version 12

    def ctxGetCurrent():
        return 1 + current.device if current.has_context else 0

    class Event:
        def __init__(self, block=False, disable_timing=False, interprocess=False):
            self._timed, self._time, self._stream = not disable_timing, None, None

        def synchronize(self):
            with machine.lock:
                while self._time is None:
                    self._stream._commands.popleft()()

    class Stream:
        def __init__(self, null=False, non_blocking=False):
            self._device, self._commands = current.device, collections.deque()
            machine.streams.append(self)

        def __enter__(self):
            assert self._device == current.device
            self._outer, current.stream = current.stream, self

        def __exit__(self, *args):
            current.stream = self._outer

        def _put(self, name, command, *pointers):
            assert all(pointer._memory._device == self._device for pointer in pointers)
            machine.call(name)
            with machine.lock:
                machine.queued.append((name, self._device, self))
                self._commands.append(command)
                if machine.dice.random() < 0.15:
                    machine.dice.choice(machine.streams).synchronize()

        def record(self, event=None):
            event = event or Event()
            event._stream = self
            self._commands.append(lambda: setattr(event, "_time", time.perf_counter()))
            return event

        def wait_event(self, event):
            self._commands.append(event.synchronize)

        def synchronize(self):
            with machine.lock:
                while self._commands:
                    self._commands.popleft()()

    default_streams = {}

    def get_current_stream():
        if current.device not in default_streams:
            default_streams[current.device] = Stream()
        return current.stream or default_streams[current.device]

    def get_elapsed_time(start_event, end_event):
        assert start_event._timed and end_event._timed
        return 1e3 * (end_event._time - start_event._time)

    def give_back(size, to_pool):
        machine.pooled += size * to_pool
        machine.free += size * (not to_pool)

    class MemoryPool:
        def free_all_blocks(self):
            machine.free, machine.pooled = machine.free + machine.pooled, 0

    def get_default_memory_pool():
        return MemoryPool()

    class PinnedMemoryPool:
        def free_all_blocks(self):
            pass

    def get_default_pinned_memory_pool():
        return PinnedMemoryPool()

    class Memory:
        def __init__(self, size):
            machine.call("Memory")
            if size > machine.free:
                raise CUDARuntimeError(2)
            machine.free -= size
            self._end = weakref.finalize(self, give_back, size, False)
            room = np.full(size + 256, 0x5B, np.uint8)
            self._bytes, self._device = room[-room.ctypes.data % 256 :][:size], current.device

    def alloc_pinned_memory(size):
        machine.pinned.append(np.full(size, 0x5B, np.uint8))
        return machine.pinned[-1].data

    def pinned(address, size):
        assert type(address) is int
        for block in machine.pinned:
            if 0 <= (start := address - block.ctypes.data) <= len(block) - size:
                return block[start : start + size]
        raise AssertionError("this memory is not pinned")

    class MemoryPointer:
        def __init__(self, mem, offset):
            self._memory, self._offset = mem, offset

        def __add__(self, offset):
            return MemoryPointer(self._memory, self._offset + offset)

        def _span(self, size):
            assert 0 <= self._offset <= len(self._memory._bytes) - size
            return self._memory._bytes[self._offset : self._offset + size]

        def _copy(self, name, target, source):
            get_current_stream()._put(name, lambda: np.copyto(target, source), self)

        def copy_from_host_async(self, mem, size):
            self._copy("upload", self._span(size), pinned(mem, size))

        def copy_to_host_async(self, mem, size):
            self._copy("download", pinned(mem, size), self._span(size))

        def copy_from_device_async(self, src, size):
            self._copy("copy", self._span(size), src._span(size))

    class ndarray:
        def __init__(self, shape, dtype):
            self._layout = shape, dtype
            if (size := math.prod(shape)) > machine.free:  # the pool sees to its own needs
                MemoryPool().free_all_blocks()
            self._pointer = pointer = MemoryPointer(Memory(size), 0)
            pointer._memory._end.detach()
            weakref.finalize(pointer._memory, give_back, size, True)
            # The pool's memory may still be in use by work on the caller's stream.
            get_current_stream()._commands.append(lambda: pointer._memory._bytes.fill(7))

        @property
        def data(self):
            return self._pointer

        def __getitem__(self, number):
            return types.SimpleNamespace(get=lambda: self.get()[number])

        def get(self):
            get_current_stream().synchronize()
            return (
                self._pointer._memory._bytes.view(self._layout[1]).reshape(self._layout[0]).copy()
            )

    def empty(shape, dtype=float):
        return ndarray(shape, dtype)

    class RawKernel:
        def __init__(self, code, name):
            self._name, self._launch = name, getattr(library(code), f"launch_{name}")

        @property
        def max_threads_per_block(self):
            return machine.threads

        def __call__(self, grid, block, args):
            assert type(grid) is type(block) is type(args) is tuple
            most = machine.properties["maxGridSize"] + machine.properties["maxThreadsDim"]
            assert all(0 < side <= limit for side, limit in zip(grid + block, most, strict=True))
            assert math.prod(block) <= machine.threads
            pointers = [each for each in args if isinstance(each, MemoryPointer)]
            values = [
                np.array(each._span(0).ctypes.data if each in pointers else each) for each in args
            ]

            def run(_kept=pointers):
                outcome = self._launch(
                    (ctypes.c_uint * 6)(*grid, *block),
                    (ctypes.c_void_p * len(args))(*(value.ctypes.data for value in values)),
                    (ctypes.c_size_t * len(args))(*(value.nbytes for value in values)),
                    ctypes.c_size_t(len(args)),
                )
                assert outcome == 0, f"{self._name} ended with shim::Outcome {outcome}"

            get_current_stream()._put(self._name, run, *pointers)

    class RawModule:
        def __init__(self, *, code=None):
            machine.call("RawModule")
            self._code = code

        def get_function(self, name):
            return RawKernel(self._code, name)

    def namespace(name, *members, **modules):
        module = types.ModuleType(name)
        vars(module).update({member.__name__: member for member in members}, **modules)
        return module

    runtime = namespace(
        "runtime", CUDARuntimeError, getDevice, setDevice, getDeviceCount, getDeviceProperties
    )
    cuda = namespace(
        "cuda",
        *(Event, Stream, Memory, MemoryPointer),
        *(alloc_pinned_memory, get_current_stream, get_elapsed_time),
        runtime=runtime,
        driver=namespace("driver", ctxGetCurrent),
    )
    pools = get_default_memory_pool, get_default_pinned_memory_pool
    return namespace("cupy", RawKernel, RawModule, ndarray, empty, *pools, cuda=cuda)
