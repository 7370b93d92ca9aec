"""Write back: queues results, and sends them to the frame store, the offsets and the pixel port."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import fifo, stream, wiring
from amaranth.lib.wiring import In, Out

from fernboard_hw.board.parameters import Board
from fernboard_hw.logic import wire
from fernboard_hw.streams import MODE, Layouts, unstalled
from fernboard_kernels.arithmetic import MID_GREY, SAMPLE_BITS


class WriteBack(wiring.Component):
    """Holds a place in its queue for each beat from its issue on, so that results never wait.

    A result is offered in the cycle after it comes. It leaves once the frame store and the pixel
    port, if the pass uses them, have each taken it, and its place is free in the cycle after.
    """

    def __init__(self, board: Board) -> None:
        self._board, self._layouts = board, Layouts(board)
        super().__init__(
            {
                "targets": In(stream.Signature(self._layouts.targets)),
                "results": In(unstalled(self._layouts.results)),
                "writes": Out(stream.Signature(self._layouts.writes)),
                "offsets": Out(unstalled(self._layouts.offset)),
                "pixels": Out(stream.Signature(self._layouts.pixels)),
                "mode": In(MODE),
                "busy": Out(1),
                "leaves": Out(1),  # the oldest beat does, in this cycle
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, word = Module(), self.mode.word
        places, target = self._queue(m, "places", self.targets)
        values, samples = self._queue(m, "values", self.results)
        has_room = Signal(init=1)  # `places.w_rdy`, kept apart as it starts the longest path
        fills = self.targets.valid & (places.level == places.depth - 1)
        m.d.sync += has_room.eq(self.leaves | has_room & ~fills)
        m.d.comb += [self.targets.ready.eq(has_room), self.busy.eq(places.r_rdy)]

        leaves, waits = self.leaves, []
        for port, used, name in (
            (self.writes, word.stores, "stored"),
            (self.pixels, word.shows, "shown"),
        ):
            taken = Signal(name=name)
            m.d.comb += port.valid.eq(values.r_rdy & used & ~taken)
            m.d.sync += taken.eq(~leaves & (taken | (port.valid & port.ready)))
            waits.append(port.valid & ~port.ready)
        m.d.comb += [
            leaves.eq(values.r_rdy & ~Cat(waits).any()),
            places.r_en.eq(leaves),
            values.r_en.eq(leaves),
            self.writes.p.wanted.eq(target.active),
            self.writes.p.addresses.eq(target.addresses),
            self.writes.p.samples.eq(samples),
            self.offsets.valid.eq(values.r_rdy & self.mode.centres),
            self.offsets.p.slot.eq(target.slot),
            self.offsets.p.offset.eq(samples[0]),
        ]
        for lane, pixel in enumerate(self.pixels.payload):
            m.d.comb += [pixel[name].eq(target[name][lane]) for name in ("x", "y", "seen")]
            m.d.comb += [pixel.grey.eq(_to_pixel(m, samples[lane])), pixel.plane.eq(word.plane)]
        return m

    def _queue(self, m: Module, name: str, port: Any) -> tuple[fifo.SyncFIFO, Any]:
        """Return a queue that a port fills, and its oldest entry."""
        layout = port.payload.shape()
        m.submodules[name] = queue = fifo.SyncFIFO(width=layout.size, depth=self._board.queue)
        m.d.comb += [queue.w_data.eq(port.payload), queue.w_en.eq(port.valid)]
        return queue, layout(queue.r_data)


def _to_pixel(m: Module, sample: Value) -> Value:
    level = wire(m, ((sample >> SAMPLE_BITS - 1) + (2 * MID_GREY + 1)) >> 1, "level")
    return Mux(level[-1], 0, Mux(level[8:].any(), 255, level))
