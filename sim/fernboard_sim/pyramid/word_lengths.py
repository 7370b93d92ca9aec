"""Version 2's reference with shorter words: for the study, and to check `--bits`."""

import numpy as np

from fernboard_kernels import arithmetic
from fernboard_kernels.arithmetic import SAMPLE_LIMIT, SCALE_BITS, Words
from fernboard_kernels.plan import Pixels
from fernboard_kernels.pyramid import geometry, syntax, transform
from fernboard_kernels.pyramid.plan import Plan, Step
from fernboard_kernels.pyramid.symbols import parse
from fernboard_sim.word_lengths import Precision


class ShortSmoothPyramid:
    """Decodes a whole level of a picture. Its tiles are parsed once, for any precision."""

    def __init__(self, plan: Plan) -> None:
        self._plan, (self._stored, self._blocks) = plan, parse(plan)
        self._precision = Precision()

    def samples(self, precision: Precision) -> list[Words]:
        """Return each plane."""
        self._precision, (stream, schedule) = precision, self._plan
        planes = [precision.sample(np.array([[stream.root(n)]])) for n in range(schedule.planes)]
        for step in schedule.steps + schedule.doublings:
            planes = [precision.stored(each) for each in planes]
            details = self._details(step, planes)
            planes = [
                self._double(means, own, stream.slope(n, step.level))
                for n, (means, own) in enumerate(zip(planes, details, strict=True))
            ]
            planes = [each[: step.made.height, : step.made.width] for each in planes]
        return planes

    def pixels(self, precision: Precision) -> Pixels:
        planes, times = self.samples(precision), precision.multiply
        if len(planes) >= 3:
            luma, cb, cr = planes[:3]
            green = times(arithmetic.GREEN_FROM_CB, cb) + times(arithmetic.GREEN_FROM_CR, cr)
            terms = times(arithmetic.RED_FROM_CR, cr), green, times(arithmetic.BLUE_FROM_CB, cb)
            planes[:3] = [luma + term for term in terms]
        return arithmetic.to_pixels(np.dstack(planes)).reshape(self._plan.shape)

    def _details(self, step: Step, planes: list[Words]) -> Words:
        precision, shape = self._precision, planes[0].shape
        if step.level <= 0:
            return np.zeros((len(planes), 3, *shape), np.int32)
        stored, maps = self._stored[step.level]
        details = precision.sample(stored)
        slope, words = self._plan.stream.slope(0, step.level), maps[maps != 0]
        lows, highs = self._split(geometry.patches_of(planes[0], maps, step.nodes, shape), slope)
        domains = np.stack([self._split(lows, slope)[1], *self._split(highs, slope)], 1)
        scales = precision.scale(syntax.QUARTERS[words & 7].astype(np.int32) << SCALE_BITS - 2)
        given = precision.multiply(
            scales[:, None, None, None], transform.turned(domains, words >> 3 & 7)
        )
        details[0] = transform.held(details[0] + geometry.with_ranges(given, maps, shape))
        for plane in (1, 2) if len(planes) >= 3 and step.level < syntax.BLOCK_LEVEL else ():
            gains = geometry.gains_at(self._blocks[plane], step.level, step.nodes).astype(np.int32)
            share = precision.multiply(gains << SCALE_BITS - syntax.GAIN_BITS, details[0])
            details[plane] = transform.held(details[plane] + share)
        return details

    def _split(self, patches: Words, slope: int) -> tuple[Words, Words]:
        """Split down the columns, and transpose."""
        upper, lower = (patches[:, first::2].swapaxes(1, 2).astype(np.int32) for first in (0, 1))
        means = self._precision.sample(upper + lower, 1)
        predicted = self._precision.multiply(slope, means[..., :-2] - means[..., 2:])
        return means[..., 1:-1], transform.held((upper - means)[..., 1:-1] - predicted)

    def _double(self, means: Words, details: Words, slope: int) -> Words:
        def along_rows(values: Words, stored: Words) -> Words:
            wider = np.pad(values, ((0, 0), (1, 1)), "edge")
            largest = (1 << 15) - (1 << self._precision.lacking)
            difference = (wider[:, :-2] - wider[:, 2:]).clip(-1 << 15, largest)
            half = stored + self._precision.multiply(slope, difference)
            return np.dstack([values + half, values - half]).reshape(len(values), -1)

        lows, highs = along_rows(means, details[0]), along_rows(details[1], details[2])
        return along_rows(lows.T, highs.T).T.clip(-SAMPLE_LIMIT, SAMPLE_LIMIT)
