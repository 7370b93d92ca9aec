"""The errors that input can cause."""


class FernError(Exception):
    """A file, picture or option that fernboard cannot use. The message is one line."""


class OptionError(FernError, ValueError):
    """An option has a value that makes no sense, whatever the picture."""


class FrameError(FernError, IndexError):
    """A clip has no frame with this number."""


class PluginError(FernError, OSError):
    """An error that Pillow's callers get. They, and Pillow itself, catch OSError."""


def no_memory(shape: tuple[int, ...]) -> FernError:
    return FernError(f"there is not enough memory to decode to shape {shape}")
