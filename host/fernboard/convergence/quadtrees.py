"""The analysis of a code whose maps fill blocks: native version 1, classic or Mars."""

from typing import Any

import numpy as np

from fernboard.core.code import CodeRecord
from fernboard.decoder.v1.contraction import spectrum
from fernboard.decoder.v1.contraction.links import Links, Reals, grain_of, links, plane_of
from fernboard.images.resample import Level


class Quadtrees:
    def __init__(self, code: CodeRecord) -> None:
        self._code, self.layout = code, code.layout

    def links(self, plane: int) -> Links:
        """Return where each pixel of the canvas leads."""
        return links(plane_of(self._code, plane), 0)

    def measures(self, plane: int) -> dict[str, Any]:
        """Return the spectral radius, the largest scale and the bound on the dimension."""
        own = plane_of(self._code, plane)
        coarsest = links(own, grain_of(own))
        # The embedded function, whose dimension this bounds, is the same for either sampling.
        unsigned = coarsest._replace(scales=np.abs(coarsest.scales), picks=False)
        return {
            # A native level is made from coarser ones alone, so a power of its F is zero.
            "radius": spectrum.radius(coarsest) if self._code.terms else 0.0,
            "scale": float(unsigned.scales.max()),
            "dimension": spectrum.dimension(spectrum.radius(unsigned), 2),
        }

    def matrix_form(self, plane: int) -> tuple[Any, Reals]:
        from fernboard.convergence import matrices

        form = matrices.native_form if self._code.kind == "native" else matrices.classic_form
        return form(plane_of(self._code, plane))

    def collage(self, plane: int, original: Level, converges: bool) -> dict[str, Any]:
        from fernboard.convergence.collage import of_plane

        return of_plane(self._code, plane, original, converges)
