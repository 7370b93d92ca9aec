"""Decodes with shorter words than the board has, to show what each bit is worth."""

from typing import NamedTuple

import numpy as np

from fernboard_kernels import arithmetic, reference
from fernboard_kernels.arithmetic import SAMPLE_BITS, SCALE_BITS, Words
from fernboard_kernels.plan import Pass, PlanePlan

# Besides its fraction, a sample has a sign and eight bits, and a scale a sign and one. An offset
# has a sample's fraction and one bit more.
SAMPLE_WHOLE_BITS, SCALE_WHOLE_BITS = 9, 2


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


class ShortPyramid(reference.Pyramid):
    """The reference in another arithmetic, in the same units: the bits that it lacks are zero."""

    def __init__(self, plane: PlanePlan, precision: Precision) -> None:
        self.precision, self.lacking = precision, SAMPLE_BITS - precision.sample_bits
        maps = plane.maps.copy()
        maps["value"] = self.shorten(maps["value"], 0, self.lacking)
        maps["scale"] = self.shorten(maps["scale"], 0, SCALE_BITS - precision.scale_bits)
        super().__init__(plane._replace(maps=maps))

    def shorten(self, words: Words, shift: int, lacking: int) -> Words:
        """Return words / 2**shift, with the last `lacking` bits of that dropped too."""
        half = (1 << shift + lacking) // 2 if self.precision.rounds else 0
        return words.astype(np.int32) + half >> shift + lacking << lacking

    def multiply(self, scale: Words, samples: Words) -> Words:
        return self.shorten(samples.astype(np.int32) * scale, SCALE_BITS, self.lacking)

    def decimate(self, samples: Words) -> Words:
        return self.shorten(arithmetic.cell_sums(samples), 2, self.lacking)

    def fill(self, size: int, level: int, domains: Words) -> None:
        super().fill(size, level, domains)
        self.store(level)

    def run(self, step: Pass) -> None:
        super().run(step)
        self.store(step.level)

    def store(self, level: int) -> None:
        """Lose what the frame store cannot hold."""
        if self.precision.byte_store:
            self.levels[level][...] = arithmetic.to_samples(
                arithmetic.to_pixels(self.levels[level])
            )
