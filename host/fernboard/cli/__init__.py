"""The `fernboard` command: it parses, calls the API and formats the result."""

import atexit
import contextlib
import ctypes
import functools
import gc
import logging
import signal
import sys
import warnings

import click
from PIL import Image

from fernboard.cli import reports
from fernboard.cli.commands import fernboard
from fernboard.core import slow_notice
from fernboard.core.errors import FernError, OptionError
from fernboard.core.files import printable


def main() -> None:
    """Run the command. A failure is one line, and exit status 1, or 2 for wrong usage."""
    Image.MAX_IMAGE_PIXELS = None  # --max-pixels is the one limit here
    _quieten_libraries()
    # Numba's import makes so many objects that the collector's walks would be a fifth of a decode.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    slow_notice.listener = functools.cache(reports.notice)  # each reason is given once
    interrupted = False

    def interrupt(_number: int, _frame: object) -> None:
        nonlocal interrupted
        interrupted = True
        raise KeyboardInterrupt

    if signal.getsignal(signal.SIGINT) is not signal.SIG_IGN:
        signal.signal(signal.SIGINT, interrupt)
    signal.signal(signal.SIGTERM, lambda number, _frame: sys.exit(128 + number))  # to tidy up
    try:
        sys.exit(fernboard.main(prog_name="fernboard", standalone_mode=False))
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        sys.exit(error.exit_code)
    except click.UsageError as error:
        command = error.ctx.command_path if error.ctx else "fernboard"
        _fail(f"{error.format_message()} See '{command} --help'.", 2)
    except FernError as error:
        _fail(error, 2 if isinstance(error, OptionError) else 1)
    except OSError as error:  # the API names its own files, so this is standard output
        _fail(error.strerror or error, 1)
    except (Exception, KeyboardInterrupt) as error:
        # A library that is being imported may turn Ctrl-C into an error of its own.
        if not (interrupted or isinstance(error, click.Abort)):
            raise
        exec("")  # clears a Ctrl-C that came in an `exec`, which CPython would die of at exit
        _fail("interrupted", 130)


def _quieten_libraries() -> None:
    """They print the errors that we report, and remarks on metadata that we do not use."""
    warnings.filterwarnings("ignore", module="PIL")
    warnings.formatwarning = lambda message, *_, **__: f"fernboard: warning: {printable(message)}\n"
    for name in ("distributed.client", "tifffile", "PIL.TiffImagePlugin"):
        logging.getLogger(name).disabled = True
    with contextlib.suppress(AttributeError, OSError):  # where Pillow does not show its libtiff
        ctypes.CDLL(Image.core.__file__).TIFFSetErrorHandler(None)


def _fail(message: object, status: int) -> None:
    click.echo(f"fernboard: {printable(message)}", err=True)
    sys.exit(status)
