"""A block of memory, with one port that reads and one that writes."""

from typing import Any

from amaranth import ClockSignal, Instance, Module, Mux, Value
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In, Out

from fernboard_hw.board.memories import Memory
from fernboard_hw.logic import delayed, wire
from fernboard_hw.streams import WORD

# Amaranth gives every bit of a memory a first value, which for a frame store takes many seconds and
# a line of Verilog a word. The board uses no word before writing it, so with this as the platform
# a memory is an instance of one of the modules below.
VERILOG_PLATFORM = object()
_SAMPLES, _BLOCKS, _LUTS = "fernboard_ram", "fernboard_block_ram", "fernboard_lut_ram"
_MODULE = """\
// Put your own memory here if you like. No result depends on reading a word as it is written.
module {name} #(parameter BITS = 1, WIDTH = 16, WORDS = 1 << BITS) (
    input clk,
    input write, input [BITS - 1:0] write_at, input [WIDTH - 1:0] written,
    input [BITS - 1:0] read_at, output reg [WIDTH - 1:0] word
);
  (* no_rw_check{style} *) reg [WIDTH - 1:0] words [0:WORDS - 1];
  always @(posedge clk) begin
    if (write) words[write_at] <= written;
    word <= words[read_at];
  end
endmodule
"""


def modules(design: str) -> str:
    """Return the Verilog of the memories that a design has instances of."""
    styles = {_BLOCKS: "", _LUTS: ', ram_style = "distributed"', _SAMPLES: ""}
    return "".join(
        "\n" + _MODULE.format(name=name, style=style)
        for name, style in styles.items()
        if f"{name} #(" in design
    )


class _Ports(wiring.Component):
    def __init__(self, size: Memory, shape: Any) -> None:
        self._size = size
        super().__init__(
            {
                "write": In(1),
                "write_at": In(size.address_bits),
                "written": In(shape),
                "read_at": In(size.address_bits),
                "word": Out(shape),
            }
        )


class _Piece(_Ports):
    def __init__(self, size: Memory, module: str, **parameters: int) -> None:
        self._module, self._parameters = module, parameters
        super().__init__(size, size.bits)

    def elaborate(self, platform: Any) -> Any:
        if platform is VERILOG_PLATFORM:
            ports = {
                f"{'i' if member.flow is In else 'o'}_{name}": getattr(self, name)
                for name, member in self.signature.members.items()
            }
            bits = self._size.address_bits
            return Instance(
                self._module, p_BITS=bits, i_clk=ClockSignal(), **self._parameters, **ports
            )
        m = Module()
        m.submodules.words = words = memory.Memory(
            shape=self._size.bits, depth=max(self._size.words, 2), init=[]
        )
        writer, reader = words.write_port(), words.read_port()
        m.d.comb += [
            writer.en.eq(self.write),
            writer.addr.eq(self.write_at),
            writer.data.eq(self.written),
            reader.addr.eq(self.read_at),
            self.word.eq(reader.data),
        ]
        return m


class SampleRam(_Ports):
    """Holds 2**bits samples, but for the low bits that they lack. A `word` comes a cycle later."""

    def __init__(self, bits: int, lacking: int = 0) -> None:
        self._lacking = lacking
        super().__init__(Memory(1 << bits, WORD.width - lacking), WORD)

    def elaborate(self, platform: Any) -> Module:
        m, width = Module(), {"p_WIDTH": self._size.bits} if self._lacking else {}
        m.submodules.piece = piece = _Piece(self._size, _SAMPLES, **width)
        m.d.comb += [
            piece.write.eq(self.write),
            piece.write_at.eq(self.write_at),
            piece.written.eq(self.written[self._lacking :]),
            piece.read_at.eq(self.read_at),
            self.word.eq(piece.word << self._lacking),
        ]
        return m


class Ram(_Ports):
    """A memory of any size, in the pieces that suit it. A `word` comes a cycle later."""

    def __init__(self, size: Memory, shape: Any = None) -> None:
        super().__init__(size, shape or size.bits)

    def elaborate(self, platform: Any) -> Module:
        m, words = Module(), []
        for number, size in enumerate(self._size.pieces):
            module = _BLOCKS if size.own_blocks else _LUTS
            piece = _Piece(size, module, p_WIDTH=size.bits, p_WORDS=size.words)
            m.submodules[f"piece_{number}"] = piece
            m.d.comb += [
                piece.write.eq(self.write & (_is_in_rest(self._size, self.write_at) == number)),
                piece.write_at.eq(self.write_at),
                piece.written.eq(self.written),
                piece.read_at.eq(self.read_at),
            ]
            words.append(piece.word)
        m.d.comb += self.word.eq(_either(m, self._size, self.read_at, words))
        return m


def _is_in_rest(size: Memory, address: Value) -> Value:
    """Return whether an address is in a memory's second piece."""
    first, *rest = size.pieces
    low = (first.words & -first.words).bit_length() - 1
    return address[low:] >= first.words >> low if rest else Value.cast(0)


def _either(m: Module, size: Memory, address: Value, words: list[Value]) -> Value:
    """Return the word of the piece that an address was in, a cycle before."""
    if len(words) == 1:
        return words[0]
    return Mux(delayed(m, _is_in_rest(size, address), 1, "is_in_rest"), words[1], words[0])


def rom(m: Module, name: str, size: Memory, content: list[int], address: Value) -> Value:
    """Return a word of a table, a cycle after its address."""
    address, words = wire(m, address, f"{name}_at"), []
    for number, piece in enumerate(size.pieces):
        own, content = content[: piece.words], content[piece.words :]
        style = {} if piece.own_blocks else {"rom_style": "logic"}
        table = memory.Memory(shape=size.bits, depth=piece.words, init=own, attrs=style)
        m.submodules[f"{name}_{number}"] = table
        # Logic gets its address from a register, as a block does.
        port = table.read_port(domain="sync" if piece.own_blocks else "comb")
        m.d.comb += port.addr.eq(delayed(m, address, not piece.own_blocks, f"{name}_held"))
        words.append(port.data)
    return _either(m, size, address, words)


def registers(
    m: Module, name: str, shape: Any, words: int, read_at: Value, write_at: Value
) -> tuple[Any, Any]:
    """Return the word at an address of a small memory, within the cycle, and its write port."""
    m.submodules[name] = table = memory.Memory(shape=shape, depth=words, init=[])
    reader, writer = table.read_port(domain="comb"), table.write_port()
    m.d.comb += [reader.addr.eq(read_at), writer.addr.eq(write_at)]
    return reader.data, writer
