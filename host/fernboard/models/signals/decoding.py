"""The part of `decode` that is for signals."""

from fernboard.core.checks import refuse_options, whole_number
from fernboard.core.decode_options import DecodeOptions
from fernboard.core.errors import FernError, OptionError
from fernboard.models.backend import check_backend
from fernboard.models.signals.affine import Reals
from fernboard.models.signals.signal_file import Signal, check_length


def decode_signal(signal: Signal, options: DecodeOptions) -> Reals:
    """Of a size, the width counts as a length."""
    length, wanted = options.length, options.changed(length=None).request
    refuse_options(
        "a picture",
        region=wanted.region,
        deblock=wanted.deblock or None,
        upscale=wanted.upscale,
        iterations=wanted.iterations,
    )
    if length is not None and (wanted.size or wanted.scale != (1, 1)):
        raise OptionError("give a length, or a scale or a size, not both")
    if wanted.size and wanted.size[1] != 1:
        raise OptionError("the size of a signal must have a height of 1; or give a length")
    count = (
        wanted.whole(signal.length, 1)[0] if length is None else whole_number("length", length, 1)
    )
    check_backend(options, signal.model)
    check_length(count, options.max_pixels, "the decoded signal")
    try:
        return signal._contents.samples(count)
    except MemoryError:
        raise FernError(f"there is not enough memory to decode {count:,} samples") from None
