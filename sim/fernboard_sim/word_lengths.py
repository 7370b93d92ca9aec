"""Decodes with shorter words than the board has, to show what each bit is worth."""

from typing import NamedTuple

import numpy as np

from fernboard_hw.board.parameters import WHOLE_BITS
from fernboard_kernels import arithmetic
from fernboard_kernels.arithmetic import SAMPLE_BITS, SCALE_BITS, Words
from fernboard_kernels.v1 import reference
from fernboard_kernels.v1.plan import Pass, PlanePlan

# Besides its fraction, a sample has a sign and eight bits, and a scale a sign and one. An offset
# has a sample's fraction and one bit more.
SAMPLE_WHOLE_BITS, SCALE_WHOLE_BITS = WHOLE_BITS, 2


class Precision(NamedTuple):
    """An arithmetic. The defaults are the board's."""

    sample_bits: int = SAMPLE_BITS  # of the fraction, in samples, offsets and means
    scale_bits: int = SCALE_BITS  # likewise
    rounds: bool = True  # or else it truncates, toward minus infinity as dropping bits does
    byte_store: bool = False  # the frame store holds pixels, though the MAC keeps its width

    def with_bits(self, word: str, bits: int) -> "Precision":
        """Return this, with another length for the fraction of a "sample" or a "scale"."""
        return (
            self._replace(sample_bits=bits) if word == "sample" else self._replace(scale_bits=bits)
        )

    @property
    def lacking(self) -> int:
        """Bits of the reference's fraction that a sample does not have."""
        return SAMPLE_BITS - self.sample_bits

    def sample(self, words: Words, shift: int = 0) -> Words:
        """Return words / 2**shift as samples in the reference's units, with 0 for lacking bits."""
        return self._shorten(words, shift, self.lacking)

    def scale(self, scales: Words) -> Words:
        return self._shorten(scales, 0, SCALE_BITS - self.scale_bits)

    def multiply(self, scale: Words | int, samples: Words) -> Words:
        return self.sample(samples.astype(np.int32) * scale, SCALE_BITS)

    def stored(self, samples: Words) -> Words:
        """Lose what the frame store cannot hold."""
        return arithmetic.to_samples(arithmetic.to_pixels(samples)) if self.byte_store else samples

    def _shorten(self, words: Words, shift: int, lacking: int) -> Words:
        half = (1 << shift + lacking) // 2 if self.rounds else 0
        return words.astype(np.int32) + half >> shift + lacking << lacking


class ShortPyramid(reference.Pyramid):
    """The reference for version 1, classic and Mars codes, in another arithmetic."""

    def __init__(self, plane: PlanePlan, precision: Precision) -> None:
        self.precision, maps = precision, plane.maps.copy()
        maps["value"] = precision.sample(maps["value"])
        maps["scale"] = precision.scale(maps["scale"])
        super().__init__(plane._replace(maps=maps))

    def multiply(self, scale: Words, samples: Words) -> Words:
        return self.precision.multiply(scale, samples)

    def decimate(self, samples: Words) -> Words:
        return self.precision.sample(arithmetic.cell_sums(samples), 2)

    def fill(self, size: int, level: int, domains: Words) -> None:
        super().fill(size, level, domains)
        self.store(level)

    def run(self, step: Pass) -> None:
        super().run(step)
        self.store(step.level)

    def store(self, level: int) -> None:
        self.levels[level][...] = self.precision.stored(self.levels[level])
