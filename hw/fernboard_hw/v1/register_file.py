"""A small memory."""

from typing import Any

from amaranth import Module, Value
from amaranth.lib import memory


class RegisterFile:
    """It has one writer, and each read makes a port. Indexing gives a word within the cycle."""

    def __init__(self, m: Module, name: str, shape: Any, depth: int) -> None:
        self._m, self._memory = m, memory.Memory(shape=shape, depth=depth, init=[])
        m.submodules[name] = self._memory

    def __getitem__(self, address: Value) -> Any:
        port = self._memory.read_port(domain="comb")
        self._m.d.comb += port.addr.eq(address)
        return port.data

    def fetched(self, address: Value, enable: Value) -> Any:
        """Return the word that was at the address in the last enabled cycle."""
        port = self._memory.read_port()
        self._m.d.comb += [port.addr.eq(address), port.en.eq(enable)]
        return port.data

    def write(self, enable: Value, address: Value, value: Any) -> None:
        port = self._memory.write_port()
        self._m.d.comb += [port.en.eq(enable), port.addr.eq(address), port.data.eq(value)]
