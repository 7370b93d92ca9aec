"""The Plan that upscales a code of blocks as version 2 does."""

from typing import NamedTuple

from fernboard_kernels.pyramid.plan import Plan, Schedule
from fernboard_kernels.v1 import plan


class Upscaled(NamedTuple):
    """A version 1 picture that is upscaled as version 2 is: `base` gives the schedule's pixels."""

    base: plan.Plan
    schedule: Schedule

    @property
    def shape(self) -> tuple[int, ...]:
        return self.schedule.shape


AnyPlan = Plan | Upscaled | plan.Plan  # of either version
