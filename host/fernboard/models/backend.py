"""Where a model can be decoded."""

from fernboard.core.decode_options import DecodeOptions
from fernboard.core.errors import FernError


def check_backend(options: DecodeOptions, model: str) -> None:
    """Refuse all but `float`, which `auto` then means. The others have only the integer passes."""
    if options.backend not in ("auto", "float"):
        raise FernError(
            f"the backend {options.backend} cannot run the model {model}; choose auto or float"
        )
    if options.on_device:
        raise FernError(f"a GPU cannot run the model {model}, so it cannot be left on a device")
