"""Where a model can be decoded, and to what shape."""

from fernboard.core.checks import check_pixels
from fernboard.core.code import Code
from fernboard.core.errors import FernError
from fernboard.core.request import Request
from fernboard.decoder.backends import Choice


def model_choice(choice: Choice, model: str) -> Choice:
    """Refuse all but `float`, which `auto` then means. The others have only the integer passes."""
    if choice.backend not in ("auto", "float"):
        raise FernError(
            f"the backend {choice.backend} cannot run the model {model}; choose auto or float"
        )
    if choice.on_device:
        raise FernError(f"a GPU cannot run the model {model}, so it cannot be left on a device")
    return Choice("float")


def model_shape(code: Code, wanted: Request, max_pixels: int) -> tuple[int, ...]:
    *_, width, height = wanted.part(code.width, code.height)
    check_pixels(width, height, max_pixels, "the decoded picture")
    return (height, width) + (code.channels,) * (code.channels > 1)
