"""Where a model can be decoded, and to what shape."""

from fernboard.backends import Choice
from fernboard.code import Code
from fernboard.errors import FernError
from fernboard.limits import check_pixels
from fernboard.request import Request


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
