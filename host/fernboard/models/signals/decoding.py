"""The part of `decode` that is for signals."""

from fernboard.core.checks import refuse_options, whole_number
from fernboard.core.errors import FernError, OptionError
from fernboard.core.request import Request, request
from fernboard.decoder.backends import Choice
from fernboard.models.backend import model_choice
from fernboard.models.signals.affine import Reals
from fernboard.models.signals.signal_file import Signal, check_length


def decode_signal(
    signal: Signal, wanted: Request, choice: Choice, length: object, max_pixels: int
) -> Reals:
    """Of a size, the width counts as a length."""
    refuse_options(
        "a picture",
        region=wanted.region,
        deblock=wanted.deblock or None,
        iterations=wanted.iterations,
    )
    if length is not None and (wanted.size or wanted.scale != request().scale):
        raise OptionError("give a length, or a scale or a size, not both")
    if wanted.size and wanted.size[1] != 1:
        raise OptionError("the size of a signal must have a height of 1; or give a length")
    count = (
        wanted.whole(signal.length, 1)[0] if length is None else whole_number("length", length, 1)
    )
    model_choice(choice, signal.model)
    check_length(count, max_pixels, "the decoded signal")
    try:
        return signal._contents.samples(count)
    except MemoryError:
        raise FernError(f"there is not enough memory to decode {count:,} samples") from None
