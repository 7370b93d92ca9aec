"""A block of memory, with one port that reads and one that writes."""

from typing import Any

from amaranth import ClockSignal, Instance, Module
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In, Out

from fernboard_hw.streams import WORD

# Amaranth gives every bit of a memory a first value, which for a frame store takes many seconds and
# a line of Verilog a word. The board reads no word before writing it, so with this as the platform
# a memory is an instance of the module below.
VERILOG_PLATFORM = object()
VERILOG = """\
// Put your own memory here if you like. No result depends on reading a word as it is written.
module fernboard_ram #(parameter BITS = 1) (
    input clk,
    input write, input [BITS - 1:0] write_at, input [15:0] written,
    input [BITS - 1:0] read_at, output reg [15:0] word
);
  (* no_rw_check *) reg [15:0] words [0:(1 << BITS) - 1];
  always @(posedge clk) begin
    if (write) words[write_at] <= written;
    word <= words[read_at];
  end
endmodule
"""


class Ram(wiring.Component):
    """Holds 2**bits samples. A `word` comes in the cycle after its address."""

    def __init__(self, bits: int) -> None:
        self._bits = bits
        super().__init__(
            {
                "write": In(1),
                "write_at": In(bits),
                "written": In(WORD),
                "read_at": In(bits),
                "word": Out(WORD),
            }
        )

    def elaborate(self, platform: Any) -> Any:
        if platform is VERILOG_PLATFORM:
            ports = {
                f"{'i' if member.flow is In else 'o'}_{name}": getattr(self, name)
                for name, member in self.signature.members.items()
            }
            return Instance("fernboard_ram", p_BITS=self._bits, i_clk=ClockSignal(), **ports)
        m = Module()
        m.submodules.words = words = memory.Memory(shape=WORD, depth=1 << self._bits, init=[])
        writer, reader = words.write_port(), words.read_port()
        m.d.comb += [
            writer.en.eq(self.write),
            writer.addr.eq(self.write_at),
            writer.data.eq(self.written),
            reader.addr.eq(self.read_at),
            self.word.eq(reader.data),
        ]
        return m
