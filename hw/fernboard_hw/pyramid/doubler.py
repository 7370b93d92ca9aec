"""The doubler: makes two rows of the finer level from a row of samples and their details."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.data import ArrayLayout, StructLayout
from amaranth.lib.wiring import In, Out

from fernboard_hw.board.layout import DOUBLER_DELAY, SAMPLE_ROWS, Layout
from fernboard_hw.logic import delayed, occupancy, wire
from fernboard_hw.pyramid.words import (
    Words,
    clamped,
    count_down,
    later,
    plus_rounded,
    register,
    table,
    times,
)
from fernboard_hw.ram import Ram
from fernboard_hw.streams import unstalled


def pairs_layout(layout: Layout) -> StructLayout:
    """Return what goes to the raster: a word of a plane, which may be the `last` of all planes."""
    return StructLayout(
        {"samples": Words(layout).pair, "x": max(layout.pair_bits, 1), "plane": 2, "last": 1}
    )


class Doubler(wiring.Component):
    """Doubles a node for each lane in a step, with one step more for a row's right neighbours.

    A row is doubled across at once, but down only when the row under it has been doubled across;
    until then it waits in `lines`. The doubler is `stepping` from the cycle after it `starts`, and
    `busy` until its last word is written, ten cycles after the last step. It holds the samples of
    every stage but 0, even rows apart from odd, and lends them to the map unit while it is idle.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout, self._words = layout, Words(layout)
        super().__init__(
            {
                "job": In(self._words.job),
                "picture": In(self._words.picture),
                "starts": In(1),
                "stepping": Out(1),
                "busy": Out(1),
                "reads": Out(1),
                "read_at": Out(layout.memories["details"].address_bits),
                "details": In(ArrayLayout(self._words.details, layout.lanes)),
                "map_at": In(ArrayLayout(layout.memories["samples"].address_bits, 2)),
                "samples": Out(self._words.pair),
                "pairs": Out(unstalled(pairs_layout(layout))),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, layout = Module(), self._layout
        job = delayed(m, self.job, 1, "job", self.starts)
        lane_bits, planes = layout.lanes.bit_length() - 1, layout.planes
        step, is_last = register(layout.x_bits - lane_bits, "step"), register(1, "is_last")
        cooling = Signal(range(layout.step_interval))
        steps = wire(m, self.stepping & (cooling == 0), "steps")
        count_down(m, cooling)
        with m.If(self.starts):
            m.d.sync += [self.stepping.eq(1), step.eq(0), is_last.eq(0), cooling.eq(0)]
        with m.Elif(steps):
            m.d.sync += [step.eq(step + 1), is_last.eq(step == job.last_x[lane_bits:])]
            m.d.sync += [self.stepping.eq(~is_last), cooling.eq(layout.step_interval - 1)]
        valid = Cat(steps, occupancy(m, steps, DOUBLER_DELAY - 1))
        whole = Cat(
            0, occupancy(m, steps & (step != 0), DOUBLER_DELAY - 1)
        )  # it has its neighbours
        m.d.comb += self.busy.eq(self.stepping | valid[1:].any())

        def cursor(name: str, first: Value, moves: Value, stride: Value | int) -> Value:
            at = register(layout.memories[name].address_bits, f"{name}_at")
            with m.If(self.starts):
                m.d.sync += at.eq(first)
            with m.Elif(moves):
                m.d.sync += at.eq(at + stride)
            return at

        def ring(stage: Value, slot: Value, moves: Value) -> Value:
            """Return a cursor along a pair of rows of a stage's samples."""
            is_deep = later(m, table([pairs > 1 for pairs in layout.pairs], stage))
            within = Mux(is_deep, times(self.job.plane, SAMPLE_ROWS // 2) + slot, self.job.plane)
            first = later(m, table(layout.sample_starts, stage)) + later(m, within)
            stride = Mux(
                delayed(m, is_deep, 1, "is_deep", self.starts), SAMPLE_ROWS // 2 * planes, planes
            )
            return cursor("samples", first, moves, stride)

        pairs = SAMPLE_ROWS // 2
        finer_slot = later(m, table([(n - 1) % pairs for n in range(SAMPLE_ROWS)], self.job.ring))
        read_at = ring(self.job.stage, self.job.ring[1:], steps & step[0])
        write_at = ring((self.job.stage - 1)[: len(job.stage)], finer_slot, whole[-1])
        line = later(m, table(layout.line_starts, self.job.stage)) + self.job.plane
        m.d.comb += self.read_at.eq(cursor("details", self.job.plane, steps, planes))
        m.d.comb += self.reads.eq(steps & ~is_last & job.stored)

        root = delayed(m, self.picture.roots[self.job.plane], 1, "root", self.starts)
        lows, highs = self._across(
            m, job, root, valid[2], delayed(m, step[0], 2, "half"), is_last, whole
        )
        lines = cursor("lines", line, whole[4], planes)
        made = self._down(m, job, lows, highs, lines, whole[6])

        gives, shows = later(m, job.y != 0), later(m, job.stage == 1)
        for parity, word in enumerate(self.samples):
            m.submodules[f"rows_{parity}"] = rows = Ram(layout.memories["samples"])
            m.d.comb += [
                rows.write.eq(whole[-1] & gives & ~shows),
                rows.write_at.eq(write_at),
                rows.written.eq(made[parity]),
                rows.read_at.eq(Mux(self.stepping, read_at, self.map_at[parity])),
                word.eq(later(m, rows.word)),
            ]
        out = self.pairs
        m.d.comb += [out.valid.eq(whole[-1] & gives & shows), out.p.samples.eq(made)]
        is_last_plane = later(m, job.plane + 1 == self.picture.planes)
        m.d.comb += out.p.plane.eq(job.plane)
        m.d.comb += out.p.last.eq(delayed(m, is_last, DOUBLER_DELAY - 1, "ends") & is_last_plane)
        with m.If(self.starts | whole[-1]):
            m.d.sync += out.p.x.eq(Mux(self.starts, 0, out.p.x + 1))
        return m

    def _across(
        self,
        m: Module,
        job: Any,
        root: Value,
        valid: Value,
        half: Value,
        is_last: Value,
        whole: Value,
    ) -> tuple[list[Value], list[Value]]:
        """Return the samples doubled with H, and V doubled with D, six cycles after their step."""
        lanes, sample = self._layout.lanes, self._words.sample
        row = wire(m, Mux(job.y[0], self.samples[1], self.samples[0]), "row")
        row = ArrayLayout(sample, lanes)(wire(m, row.word_select(half, len(row) // 2), "chunk"))
        means = [Mux(job.is_top, root, each) for each in row]
        across, down, diagonal = (
            [Mux(job.stored, node[band], 0) for node in self.details] for band in range(3)
        )
        # The window moves with each step, so it has the nodes of the step before, and their edges.
        is_first = delayed(m, ~delayed(m, whole[2], 1, "had_one", valid), 1, "is_first", valid)
        ends = [
            later(
                m, delayed(m, is_last, 2, "ending") & (job.last_x[: lanes.bit_length() - 1] == lane)
            )
            for lane in range(lanes)
        ]
        results = []
        for values, details in ((means, across), (down, diagonal)):
            ahead = [delayed(m, each, 1, "ahead", valid) for each in values]
            own = [delayed(m, each, 1, "own", valid) for each in ahead]
            lefts = [Mux(is_first, own[0], delayed(m, own[-1], 1, "behind", valid)), *own[:-1]]
            doubled = []
            for left, mean, right, end, detail in zip(
                lefts, own, [*own[1:], ahead[0]], ends, details, strict=True
            ):
                slope = later(m, Mux(job.smooth, left - Mux(end, mean, right), 0))
                detail = later(m, delayed(m, detail, 2, "detail", valid))
                half_way = later(m, plus_rounded(detail, slope, 3), sample)
                mean = delayed(m, mean, 2, "mean")
                wider = signed(sample.width + 1)
                doubled += [later(m, mean + half_way, wider), later(m, mean - half_way, wider)]
            results.append(doubled)
        return results[0], results[1]

    def _down(
        self, m: Module, job: Any, lows: list[Value], highs: list[Value], at: Value, valid: Value
    ) -> Any:
        """Return, four cycles later, the two rows that the row above this one gives."""
        bits, made = self._layout.bits, Signal(self._words.pair)
        word = signed(bits + 1)
        shape = ArrayLayout(StructLayout({"above": word, "own": word, "high": word}), len(lows))
        m.submodules.lines = lines = Ram(self._layout.memories["lines"], shape)
        is_first = later(m, job.y == 0)
        m.d.comb += [lines.read_at.eq(at), lines.write_at.eq(delayed(m, at, 2, "line"))]
        m.d.comb += lines.write.eq(valid)
        for x, (old, new) in enumerate(zip(later(m, lines.word), lines.written, strict=True)):
            m.d.comb += [new.above.eq(Mux(is_first, lows[x], old.own)), new.own.eq(lows[x])]
            m.d.comb += new.high.eq(highs[x])
            slope = later(m, Mux(job.smooth, old.above - Mux(job.finishes, old.own, lows[x]), 0))
            limit = Cat((~slope[-1]).replicate(bits), slope[-1])
            slope = Mux(slope[-1] ^ slope[-2], limit, slope[:-1]).as_signed()
            half = later(m, plus_rounded(later(m, old.high), slope, 3), word)
            mean = delayed(m, old.own, 2, "middle")
            for row, total in zip(made, (mean + half, mean - half), strict=True):
                m.d.comb += row[x].eq(later(m, clamped(later(m, total), bits)))
        return made
