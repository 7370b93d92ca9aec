"""The top level: the clocks, and the slide show's pixels as DVI's four serial lines."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from amaranth import ClockDomain, Const, Instance, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out

from fernboard_hw.board.layout import Layout
from fernboard_hw.pyramid.words import after
from fernboard_hw.ulx3s.slides import Slides
from fernboard_hw.ulx3s.tmds import Encoder

SHIFTS = 5  # cycles of the serial clock for a pixel, at two bits each
_SERIAL_DIVIDER = 5  # from the PLL's 625 MHz
_CLOCK_SYMBOL = 0b0000011111


class Top(wiring.Component):
    """`dvi` is blue, green, red and the clock. `leds` show the decoder's last error."""

    def __init__(
        self, layout: Layout, files: Sequence[bytes], frames: int, fps: Fraction | None
    ) -> None:
        self._slides = Slides(layout, files, frames, fps)
        super().__init__({"oscillator": In(1), "dvi": Out(4), "leds": Out(3)})

    def elaborate(self, platform: Any) -> Module:
        m, locked = Module(), Signal()
        m.domains.sync = pixel = ClockDomain()
        m.domains.serial = serial = ClockDomain()
        m.submodules.pll = Instance(
            "EHXPLLL",
            a_FREQUENCY_PIN_CLKI="25", a_FREQUENCY_PIN_CLKOP="125", a_FREQUENCY_PIN_CLKOS="25",
            a_ICP_CURRENT="12", a_LPF_RESISTOR="8",
            a_MFG_ENABLE_FILTEROPAMP="1", a_MFG_GMCREF_SEL="2",
            p_FEEDBK_PATH="CLKOP", p_CLKI_DIV=1, p_CLKFB_DIV=SHIFTS,
            p_CLKOP_ENABLE="ENABLED", p_CLKOP_DIV=_SERIAL_DIVIDER, p_CLKOP_CPHASE=2,
            p_CLKOS_ENABLE="ENABLED", p_CLKOS_DIV=_SERIAL_DIVIDER * SHIFTS, p_CLKOS_CPHASE=2,
            i_CLKI=self.oscillator, i_CLKFB=serial.clk, i_RST=0, i_STDBY=0,
            o_CLKOP=serial.clk, o_CLKOS=pixel.clk, o_LOCK=locked,
        )  # fmt: skip
        for domain in pixel, serial:
            m.submodules += FFSynchronizer(~locked, domain.rst, o_domain=domain.name, init=1)
        m.submodules.slides = slides = self._slides
        m.d.comb += self.leds.eq(slides.error)

        # The first pixel sets when symbols are loaded: midway between their changes.
        running, seen, turn = Signal(), Signal(), Signal(range(SHIFTS))
        m.d.sync += running.eq(1)
        m.submodules += FFSynchronizer(running, seen, o_domain="serial")
        m.d.serial += turn.eq(Mux(seen, after(turn, SHIFTS), 0))
        for number, line in enumerate(self.dvi):
            symbol, bits = Const(_CLOCK_SYMBOL, 10), Signal(10, name=f"bits_{number}")
            if number < 3:
                m.submodules[f"encoder_{number}"] = encoder = Encoder()
                m.d.comb += [encoder.byte.eq(slides.rgb.word_select(2 - number, 8))]
                m.d.comb += [
                    encoder.shows.eq(slides.shows),
                    encoder.control.eq(0 if number else slides.syncs),
                ]
                symbol = encoder.symbol
            m.d.serial += bits.eq(Mux(turn == 0, symbol, bits[2:]))
            m.submodules[f"line_{number}"] = Instance(
                "ODDRX1F", i_SCLK=serial.clk, i_RST=0, i_D0=bits[0], i_D1=bits[1], o_Q=line
            )
        return m
