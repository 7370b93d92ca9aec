"""The analysis of a version 2 picture: the paths of its pixels, its matrix form and its collage.

Each level is an affine function of the one above, so the whole is nilpotent. What chroma takes from
luma's decoded details counts as stored, and so does what a clip's frame takes from the one before.
"""

import math
from typing import Any

import numpy as np
from scipy import sparse

from fernboard.core.checks import MAX_SIDE
from fernboard.core.code import FrameRecord, Layout, PyramidRecord
from fernboard.core.decode_options import DecodeOptions
from fernboard.decoder import pyramid_planner
from fernboard.decoder.playback import Playback
from fernboard.decoder.v1.contraction.links import Links, Reals
from fernboard.images.resample import Level, halve
from fernboard_kernels.arithmetic import GREY_LEVEL, MID_GREY
from fernboard_kernels.floating import ycbcr
from fernboard_kernels.plan import FLIP_X, FLIP_Y, TRANSPOSE
from fernboard_kernels.pyramid import floating
from fernboard_kernels.pyramid.geometry import patch_corners, patches_of, with_ranges
from fernboard_kernels.pyramid.plan import Step, Stream
from fernboard_kernels.pyramid.syntax import HEAD_BYTES, PATCH, QUARTERS, RANGE, RING, first_tile
from fernboard_kernels.v1.plan import MAP


class Pyramids:
    """A picture that has been checked, decoded in float."""

    def __init__(self, code: PyramidRecord | FrameRecord) -> None:
        picture = code if isinstance(code, PyramidRecord) else code.picture or _blank(code.layout)
        self._pyramid = floating.Pyramid(pyramid_planner.whole_plan(picture))
        self._steps, self._levels = self._pyramid.plan.schedule.steps, self._pyramid.levels()
        self.layout, self.shape = code.layout, code.layout[1::-1]
        self._inherited = np.zeros((code.layout.channels, 1, 1))  # beside the last level
        if isinstance(code, FrameRecord) and code.before:
            options = DecodeOptions(backend="cpu", max_pixels=MAX_SIDE**2)
            planes = (
                np.atleast_3d(Playback().decode(code, options)).transpose(2, 0, 1).astype(float)
            )
            if len(planes) >= 3:
                planes[:3] = ycbcr(*planes[:3])
            self._inherited = planes - MID_GREY - self._levels[-1]

    def _maps(self, step: Step, plane: int) -> Any:
        return self._pyramid.stored[step.level].maps * (plane == 0)

    def _fixed(self, number: int, plane: int) -> Reals:
        """Return the details of a step that do not depend on the plane's own means."""
        step = self._steps[number]
        if plane:
            return self._pyramid.details(step, self._levels[number][0])[plane]
        return self._pyramid.stored[step.level].details[0] / GREY_LEVEL

    def _largest_scale(self, plane: int, steps: tuple[Step, ...]) -> float:
        words = (maps[maps != 0] for maps in (self._maps(own, plane) for own in steps))
        return max(float(np.abs(QUARTERS[own & 7]).max(initial=0)) for own in words) / 4

    def links(self, plane: int) -> Links:
        """Return where each pixel leads, by the map of the finest level that has one there."""
        scales, sources = np.zeros(self.shape), np.zeros(self.shape, np.intp)
        for step in self._steps:
            if not (maps := self._maps(step, plane)).any():
                continue
            side, words = RANGE << step.level, maps[maps != 0][:, None, None]
            down, across = np.ogrid[:side, :side]
            u, v = (
                np.where(words >> 3 & TRANSPOSE, *pair) for pair in ((down, across), (across, down))
            )
            u = np.where(words >> 3 & FLIP_X, side - 1 - u, u)
            v = np.where(words >> 3 & FLIP_Y, side - 1 - v, v)
            corners = patch_corners(maps, step.nodes, step.nodes[:1:-1])
            top, left = (own[:, None, None] + RING << step.level for own in corners)
            rows, columns = (own[:, None, None] * side for own in np.nonzero(maps))
            y, x = np.broadcast_arrays(rows + down, columns + across)
            inside = (y < self.shape[0]) & (x < self.shape[1])
            sources[y[inside], x[inside]] = ((top + 2 * v) * self.shape[1] + left + 2 * u)[inside]
            scales[y[inside], x[inside]] = np.broadcast_to(QUARTERS[words & 7] / 4, y.shape)[inside]
        return Links(np.zeros(0, MAP), scales, sources, picks=False)

    def measures(self, plane: int) -> dict[str, Any]:
        """No map goes on below the pixels, so the embedded function is a smooth surface."""
        return {"radius": 0.0, "scale": self._largest_scale(plane, self._steps), "dimension": 2.0}

    def matrix_form(self, plane: int) -> tuple[Any, Reals]:
        """Return F and b for the samples of every level, from the pixels up."""
        rows, offsets = [], [self._pyramid.roots[plane].ravel() + MID_GREY]
        for number, step in enumerate(self._steps):
            slope = self._pyramid.slope(step, plane)
            down = _doubling(step.nodes.height, step.made.height, slope)
            across = _doubling(step.nodes.width, step.made.width, slope)
            means, *bands = (sparse.kron(y, x, "csr") for y in down for x in across)
            details = sparse.hstack(bands, "csr")
            rows.append(means + details @ _map_matrix(step, self._maps(step, plane), slope))
            offsets.append(details @ self._fixed(number, plane).ravel())
        offsets[-1] += np.broadcast_to(self._inherited[plane], self.shape).ravel()
        pixels = math.prod(self.shape)
        # Each level reads the one after it, so the blocks lie just above the diagonal.
        shifted = sparse.block_diag(
            [sparse.csr_array((0, pixels)), *rows[::-1], sparse.csr_array((1, 0))]
        )
        matrix = sparse.csr_array(shifted)
        matrix.eliminate_zeros()
        return matrix, np.concatenate(offsets[::-1])

    def collage(self, plane: int, original: Level, _converges: bool) -> dict[str, Any]:
        """Return what `collage.of_plane` does."""
        levels: list[Any] = [original / np.float64(GREY_LEVEL) - self._inherited[plane]]
        for _ in self._steps:
            levels.insert(0, halve(levels[0]))
        moved = self._pyramid.roots[plane]  # what one iteration makes of the original
        bound, factor = float(np.abs(moved - levels[0]).max()), 0.0
        for number, (step, means) in enumerate(zip(self._steps, levels, strict=False)):
            maps, slope = self._maps(step, plane), self._pyramid.slope(step, plane)
            patches = patches_of(means, maps, step.nodes, means.shape)
            given = with_ranges(floating.mapped(patches, maps[maps != 0], slope), maps, means.shape)
            finer = self._pyramid.double(step, plane, means, self._fixed(number, plane) + given)
            moved = floating.shifted(finer, moved - means)
            # The most that errors grow by: along an axis; and through maps, and the doubling after.
            reach = 1 + 2 * slope
            growth = reach**2 * (1 + 3 * self._largest_scale(plane, (step,)))
            bound = float(np.abs(finer - levels[number + 1]).max()) + growth * bound
            factor += growth - 1
        residual = levels[-1] - moved
        decoded, wanted = (
            (own + self._inherited[plane] + MID_GREY).clip(0, 255)
            for own in (self._levels[-1][plane], levels[-1])
        )
        distance = float(np.abs(residual).max())
        return {
            "collage_error": distance,
            "collage_rms": math.sqrt(np.square(residual).mean()),
            "contractivity": factor,
            "plain_bound": distance / (1 - factor) if factor < 1 else None,
            "multiresolution_bound": bound,
            "error": np.abs(decoded - wanted).max(),
            "error_rms": math.sqrt(np.square(decoded - wanted).mean()),
        }


def _blank(layout: Layout) -> PyramidRecord:
    """Return the residual of a frame that has none."""
    tiles = np.zeros((first_tile(layout.width, layout.height, 0), 2), np.int64)
    return PyramidRecord(layout, Stream(bytes(layout.channels * HEAD_BYTES), 0, tiles), (), None)


def _doubling(nodes: int, made: int, slope: float) -> tuple[Any, Any]:
    """Return what a line of means adds to the finer line, and what a line of details does."""
    same, places = sparse.eye_array(nodes, format="csr"), np.arange(nodes)
    means, details = (sparse.kron(same, [[1.0], [sign]], "csr")[:made] for sign in (1, -1))
    differences = same[np.maximum(places - 1, 0)] - same[np.minimum(places + 1, nodes - 1)]
    return means + slope * details @ differences, details


def _map_matrix(step: Step, maps: Any, slope: float) -> Any:
    """Return the matrix from a level's means to the details that its maps give."""
    _, _, width, height = step.nodes
    matrix = sparse.csr_array((3 * width * height, width * height))
    turns, impulses = maps[maps != 0] & 63, np.eye(PATCH**2).reshape(-1, PATCH, PATCH)
    places = np.stack([*np.nonzero(maps), *patch_corners(maps, step.nodes, (height, width))])
    for turn in np.unique(turns):
        response = floating.mapped(impulses, np.full(len(impulses), turn), slope)
        sample, band, down, across = found = np.nonzero(response)
        row, column, top, left = places[:, turns == turn, None]
        y, x = row * RANGE + down, column * RANGE + across
        inside = (y < height) & (x < width)
        targets = ((band * height + y) * width + x)[inside]
        sources = ((top + sample // PATCH) * width + left + sample % PATCH)[inside]
        values = np.broadcast_to(response[found], y.shape)[inside]
        matrix += sparse.csr_array((values, (targets, sources)), matrix.shape)
    return matrix
