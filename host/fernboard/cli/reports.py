"""What the commands show: results in words, and signs of life on a terminal."""

import contextlib
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import click

from fernboard.cli.tables import markdown
from fernboard.core.files import printable

_PATIENCE = 1  # seconds before a progress bar shows
_ONCE = "kernels for this CPU. That happens once: they are kept for next time."
_NOT_KEPT = "The compiled kernels could not be kept; set NUMBA_CACHE_DIR to a writable folder."
_COLOURS = {"L": "grey", "LA": "grey with alpha", "RGB": "colour", "RGBA": "colour with alpha"}
_KINDS = {"gpu": "a GPU", "cpu": "a CPU", "other": "an accelerator"}


def _on_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


@contextlib.contextmanager
def progress_bar(title: str, shown: bool = True) -> Iterator[Callable[[float], None]]:
    """Give a function that moves a bar, which shows only on a terminal and after a second."""
    if not (shown and _on_terminal()):
        yield lambda _done: None
        return
    from tqdm import tqdm

    layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}"
    with tqdm(desc=title, total=100, bar_format=layout, delay=_PATIENCE, leave=False) as bar:

        def move(done: float) -> None:
            bar.update(int(100 * done) - bar.n)

        yield move


def counted(items: Iterable[Any], count: int, progress: Callable[[float], None]) -> Iterator[Any]:
    for number, item in enumerate(items):
        progress(number / count)
        yield item


def notice(text: str) -> None:
    """Explain a wait, but only on a terminal."""
    if _on_terminal():
        click.echo(text, err=True)


@contextlib.contextmanager
def compiling_notice() -> Iterator[None]:
    """Explain the wait if Numba has to compile anything.

    A terminal is told at once. A log is told afterwards, so that a failure stays one line.
    """
    from fernboard_kernels.cache import KernelCache
    from fernboard_kernels.numba_internals import on_compile

    compiled = False

    def compiling() -> None:
        nonlocal compiled
        if not compiled:
            compiled = True
            notice(f"Compiling {_ONCE}")

    with on_compile(compiling):
        yield
    if compiled and KernelCache.failed:
        click.echo(_NOT_KEPT, err=True)
    elif compiled and not _on_terminal():
        click.echo(f"Compiled {_ONCE}", err=True)


def written(path: str, facts: Mapping[str, Any]) -> str:
    width, height, size, frames = facts["width"], facts["height"], facts["bytes"], ""
    bpp = 8 * size / (width * height * facts.get("frames", 1))
    if "frames" in facts:
        frames = f" {facts['frames']:,} frames at {facts['fps']:.5g} a second,"
    return f"{printable(path)}: {width}x{height},{frames} {size:,} bytes, {bpp:.3f} bpp"


def describe(facts: Mapping[str, Any]) -> str:
    """Return the result of `fernboard.info` as a table."""
    return "\n".join(f"{name:9}{value}" for name, value in rows(facts).items())


def rows(facts: Mapping[str, Any]) -> dict[str, str]:
    colours = _COLOURS[facts["mode"]] + (f", chroma {facts['chroma']}" if facts["chroma"] else "")
    blocks = ", ".join(
        f"{count:,} of {side if 'x' in side else f'{side}x{side}'}"
        for side, count in facts["blocks"].items()
    )
    rows = {
        "picture": f"{facts['width']}x{facts['height']}, {colours}",
        "frames": str(facts["frames"]),
        "code": facts["kind"]
        + f", format version {facts['version']}" * bool(facts["version"])
        + ", point-sampled" * (facts["sampling"] == "point")
        + ", lossless" * facts["lossless"],
        "maps": f"{facts['maps']:,}" + f" ({blocks})" * bool(blocks),
        "size": f"{facts['bytes']:,} bytes, {facts['bpp']:.3f} bpp",
    }
    if facts["fps"]:
        rows["frames"] = (
            f"{facts['frames']:,} at {facts['fps']:.5g} a second, {facts['duration']:,.2f} s;"
            f" key frames: {facts['key_frames']:,}"
        )
        rows["maps"] = f"{facts['maps']:,} in the mean frame ({blocks})"
    if facts["icc_profile_bytes"]:
        rows["profile"] = f"ICC, {facts['icc_profile_bytes']:,} bytes"
    return rows


def devices(found: Mapping[str, Any]) -> str:
    """Return the result of `fernboard.devices` as a list."""
    lines = []
    for row in found["devices"]:
        facts = [row["name"]] if row["name"] else []
        if row["memory"]:
            facts += [_KINDS[row["kind"]], f"{row['memory'] / 2**30:.1f} GiB"]
        notes = [", ".join(facts)] if facts else []
        if not row["available"]:
            notes.append(f"unavailable: {row['reason']}")
        elif row["check"] == "failed":
            notes.append(f"FAILED the check: {row['reason']}")
        elif row["check"]:
            notes.append("passed the check: it is bit-exact with the reference")
        lines += [f"{'' if n else row['id']:10}{printable(note)}" for n, note in enumerate(notes)]
    when = " for results that stay on it and for very large jobs, and else cpu" * (
        found["auto"] != "cpu"
    )
    return "\n".join([*lines, "", f"The backend auto takes {found['auto']}{when}."])


def demo(report: Mapping[str, Any]) -> str:
    """Return the result of `fernboard.demo` in words."""
    from fernboard.diagnostics.demo_sheet import RATES, board_lines

    picture = f"{report['width']}x{report['height']} {_COLOURS[report['mode']]}"
    if report["reduced"]:
        picture += " (reduced for the demo)"
    lines = [
        f"{picture}: {report['maps']:,} maps, {report['bpp']:.2f} bits a pixel",
        "",
        f"{'':22}{'size':>15}{'PSNR':>11}{'frames a second':>18}",
    ]
    for name, key in (("fernboard", ""), ("JPEG (libjpeg-turbo)", "jpeg_")):
        size, psnr, fps = (report[key + field] for field in ("bytes", "psnr", "fps"))
        lines.append(f"{name:22}{size:9,} bytes{psnr:8.2f} dB{fps:18,.0f}")
    for name, key in (
        ("fernboard, once loaded", "loaded_fps"),
        ("fernboard, once loaded, at 4x", "zoomed_fps"),
    ):
        lines.append(f"{name:48}{report[key]:18,.0f}")
    clip = report["clip"]
    lines += [
        "",
        f"A clip made from it: {clip['frames']} frames of {clip['width']}x{clip['height']},"
        f" {clip['bpp']:.2f} bits a pixel",
        f"{'fernboard':22}{clip['bytes']:9,} bytes{clip['psnr']:8.2f} dB{clip['fps']:18,.0f}",
    ]
    lines += ["", f"{'At 256x256':48}{'frames a second':>18}"]
    lines += [f"{name:48}{report['fps_at_256'][key]:18,.0f}" for key, name in RATES.items()]
    head, *runs = board_lines(report["board"])
    lines += ["", "The board's model, where a multiply takes k cycles:", markdown(head, runs)]
    lines += ["", f"Timed on one thread. The sheet is {printable(report['sheet'])}"]
    return "\n".join(lines)
