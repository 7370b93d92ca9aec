"""Runs every benchmark and prints the tables of docs/performance.md."""

import json
import platform
import re
from importlib.metadata import version
from pathlib import Path
from typing import Any

import board
import click
import corpus
import costs
import devices
import footage
import frontier
import lossless
import models
import photos
import quality
import speed
import systems
import tables
import trade
import upscaling
import video
import zoom

import fernboard
from fernboard.cli import reports
from fernboard.core.files import check_writable, replacing
from fernboard_kernels.simd import native_lanes
from fernboard_kernels.threads import available_cores

_ONLY_IF_ASKED = "photos", "models", "devices"


def machine() -> dict[str, Any]:
    """Return what the figures depend on."""
    listing = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", listing.read_text() if listing.exists() else "")
    return {
        "cpu": model[1] if model else platform.processor() or platform.machine(),
        "cores": available_cores(),
        "SIMD bits": 16 * native_lanes(),
        "system": f"{platform.system()} {platform.machine()}",
        "python": platform.python_version(),
        **{name: version(name) for name in ("fernboard", "numpy", "numba", "simplejpeg", "pillow")},
        "pictures": "the corpus" if corpus.folder() else "scikit-image",
    }


def _show(title: str, body: str) -> None:
    click.echo(f"## {title}\n\n{body}\n")


@click.command()
@click.option("--json", "json_path", metavar="FILE", help="Also write every measurement here.")
@click.option("--plot", metavar="FILE", help="With --photos, draw size against decoding time.")
@click.option("--quick", is_flag=True, help="Measure less; alone, speed and PSNR on four pictures.")
@click.option("--codec", is_flag=True, help="Measure speed and quality against JPEG and WebP.")
@click.option(
    "--photos", is_flag=True, help="Measure photographs and screenshots, by perceptual metrics."
)
@click.option("--lossless", is_flag=True, help="Measure lossless files against PNG.")
@click.option("--costs", is_flag=True, help="Measure large pictures, memory and starting.")
@click.option("--zoom", is_flag=True, help="Measure upscaling, windows, thumbnails and Mars files.")
@click.option("--video", is_flag=True, help="Measure clips.")
@click.option("--systems", is_flag=True, help="Measure global systems.")
@click.option("--board", is_flag=True, help="Measure the board and its simulator.")
@click.option("--models", is_flag=True, help="Repeat the tables of Vines's thesis.")
@click.option("--devices", is_flag=True, help="Time every backend and device.")
@click.option(
    "--rounds", type=click.IntRange(1), default=41, show_default=True, help="Of each race."
)
def main(json_path: str | None, plot: str | None, quick: bool, rounds: int, **wanted: bool) -> None:
    """Measure fernboard against libjpeg-turbo, WebP, AVIF, PNG, MPEG-2 and H.264."""
    if plot and not wanted["photos"]:
        raise click.UsageError("--plot goes with --photos")
    for path in filter(None, (json_path, plot)):
        check_writable(path)
    parts = {
        "codec": _codec,
        "photos": _photos,
        "lossless": _lossless,
        "costs": _costs,
        "zoom": _zoom,
        "video": _video,
        "systems": _systems,
        "board": _board,
        "models": _models,
        "devices": _devices,
    }
    usual = ["codec"] if quick else [name for name in parts if name not in _ONLY_IF_ASKED]
    results: dict[str, Any] = {"machine": machine()}
    _show("Machine", ", ".join(f"{name}: {value}" for name, value in results["machine"].items()))
    for name in [name for name in parts if wanted[name]] or usual:
        results |= parts[name](quick, rounds)
    if plot:
        frontier.plot(results["photos"]["frontier"], plot)
    if json_path:
        with replacing(json_path) as stream:
            stream.write(json.dumps(results, indent=1).encode())


def _photos(quick: bool, rounds: int) -> dict[str, Any]:
    if not photos.has_butteraugli():
        raise click.ClickException("--photos needs butteraugli_main, from Debian's libjxl-devtools")
    results: dict[str, Any] = {}
    sets = {
        name: dict(list(own.items())[: 2 if quick else None])
        for name, own in corpus.photos().items()
    }
    for source, pictures in sets.items():
        figures = photos.speed_figures(pictures, rounds) + photos.other_figures(pictures)
        results[source] = {"figures": figures}
        _show(
            f"{len(pictures)} photographs from {source}: time against libjpeg-turbo, and more",
            tables.headline_table(figures),
        )
    large, table = photos.large_table(rounds)
    _show("12 megapixels of untuned photographs", table)
    for source, pictures in sets.items():
        results[source]["sizes"] = sizes = photos.sizes(pictures, [*photos.CODECS][1:])
        _show(f"Photographs from {source}: bytes against JPEG's", photos.sizes_table(sizes))
    if both := [row for name, own in results.items() if "corpus" in name for row in own["sizes"]]:
        _show("All those of the corpus", photos.sizes_table(both))
    rows = [row for name, own in results.items() if "tuned on" not in name for row in own["sizes"]]
    _show("All that were not tuned on", photos.sizes_table(rows))
    points = frontier.measure(corpus.untuned(), rows, max(rounds // 4, 1))
    _show("The same: bytes / decoding time, against JPEG's", frontier.table(points))
    results |= {"large": large, "frontier": points}
    untuned = corpus.held_out("screens")
    if screens := untuned | corpus.tuned_on("screens"):
        results["screens"] = rows = photos.sizes(screens, ["fernboard", "WebP", "AVIF"], [(0, 70)])
        _show("Screenshots: bytes against JPEG's", photos.sizes_table(rows))
        held_out = [row for row in rows if row["picture"] in untuned]
        _show("Those that were held out", photos.sizes_table(held_out))
    return {"photos": results}


def _lossless(_quick: bool, rounds: int) -> dict[str, Any]:
    pictures = lossless.pictures().items()
    rows = [{"picture": name} | lossless.measure(pixels, rounds) for name, pixels in pictures]
    _show("Lossless files, on one thread", lossless.table(rows))
    return {"lossless": rows}


def _costs(_quick: bool, rounds: int) -> dict[str, Any]:
    rows, start = costs.growth(max(rounds // 3, 1)), costs.starting(max(rounds // 3, 1))
    _show(
        "Figures for large pictures and starting", tables.headline_table(costs.figures(rows, start))
    )
    _show("Colour at the default quality, on all cores", costs.growth_table(rows))
    _show("The peer of the commands", f"Importing Numba alone takes {start['numba']:.2f} s.")
    return {"growth": rows, "starting": start}


def _devices(quick: bool, rounds: int) -> dict[str, Any]:
    found = fernboard.devices()
    _show("Devices", reports.devices(found))
    usable = [row["id"] for row in found["devices"] if row["available"]]
    rows = list(devices.measure(usable, rounds, devices.MAIN_JOBS[:1] if quick else devices.JOBS))
    _show("Bytes to pixels; JPEG has one thread", tables.device_speed_table(rows))
    _show("With the result left on the device", tables.device_traffic_table(rows))
    results = {"devices": found["devices"], "batches": rows}
    if len(usable) > 1 and not quick:
        results["data_set"] = devices.data_set(usable[0], max(rounds // 3, 1))
        _show("A data set of many sizes, to 224", tables.data_set_table(results["data_set"]))
        results["moved"] = [devices.bytes_moved(usable[0], job) for job in devices.MAIN_JOBS]
        _show("Bytes a pixel in device memory", tables.bytes_moved_table(results["moved"]))
    if not quick:
        results["resources"] = devices.resources()
        _show("Registers / spills / lanes", tables.resources_table(results["resources"]))
    return results


def _models(quick: bool, _rounds: int) -> dict[str, Any]:
    rows = models.signals(corpus.headline().values(), 1 if quick else 5)
    results: dict[str, Any] = models.measure_signals(rows)
    _show(f"Table 4.6: mean gain in dB, on {len(rows)} rows", models.gains_table(results["gains"]))
    _show("Table 4.8: mean cost in dB of a quick search", models.costs_table(results["costs"]))
    others = [(each, None, None) for each in models.OTHERS if len(each) == 1 or not quick]
    coders = models.TABLE_6_3 * (not quick) + others
    results["pictures"] = pictures = models.measure_pictures(corpus.large(), coders)
    _show("Table 6.3: PSNR in dB: model / JPEG", models.pictures_table(pictures))
    return {"models": results}


def _upscaling(quick: bool, rounds: int) -> dict[str, Any]:
    pictures = dict(list(corpus.untuned().items())[: 2 if quick else None])
    scores, times = upscaling.quality(pictures), upscaling.speeds(pictures, rounds)
    _show(
        f"Upscaling {len(pictures)} photographs: gain over Lanczos", upscaling.quality_table(scores)
    )
    _show("From 256x256, against libjpeg-turbo and bicubic", upscaling.speeds_table(times))
    results: dict[str, Any] = {"upscaling": scores, "upscaling_seconds": times}
    if not quick:
        results |= upscaling.large_picture(rounds)
        _show("Windows of 1280x720 in 12 megapixels", upscaling.windows_table(results["windows"]))
        ours, theirs = results["thumbnail"].values()
        _show(
            "Its thumbnail", f"{1000 * ours:.2f} ms, or {ours / theirs:.2f}x libjpeg-turbo's time"
        )
        results["enlargements"] = rows = upscaling.enlargements(pictures)
        _show("The gain of enlarge in dB", upscaling.enlargements_table(rows))
    return results


def _zoom(quick: bool, rounds: int) -> dict[str, Any]:
    pictures = corpus.headline() | corpus.others() | {"coffee, 600x400": corpus.colour()}
    mars, regions = zoom.mars(rounds), zoom.regions(pictures["camera"], rounds)
    results = _upscaling(quick, max(rounds // 3, 1)) | {"mars": mars, "regions": regions}
    _show("Mars files, on one thread", zoom.mars_table(mars) if mars else "They need the corpus.")
    _show("Regions, on one thread", zoom.regions_table(regions))
    if not quick:
        results["deblocking"] = zoom.deblocking(pictures)
        _show("The gain of --deblock in dB", zoom.deblocking_table(results["deblocking"]))
    return {"zoom": results}


def _video(quick: bool, rounds: int) -> dict[str, Any]:
    clip, photographs = footage.clip(), [*corpus.untuned().values()][::3]
    kinds = {"The clip": video.against_peers(clip, video.QUALITIES, rounds)}
    for name, move in {} if quick else footage.MOVES.items():
        each = (video.against_peers(move(own), video.QUALITIES, 5) for own in photographs)
        kinds[name] = [row for rows in each for row in rows]
    results: dict[str, Any] = {"peers": kinds, "encoding": video.encoding(clip)}
    _show(f"Clips at qualities {video.QUALITIES}, with --tune psnr", video.peers_table(kinds))
    _show("Encoding the clip on all cores", video.encoding_table(results["encoding"]))
    if not quick:
        results["hd"] = {
            make.__name__: video.high_definition(make(clip), max(rounds // 4, 1))
            for make in (footage.upscaled, footage.wall)
        }
        _show("1920x1080 colour, in frames a second", video.high_definition_table(results["hd"]))
    return {"video": results}


def _systems(quick: bool, rounds: int) -> dict[str, Any]:
    results: dict[str, Any] = {"seconds": systems.speed(rounds)}
    _show(
        "The fern at 256x256 with a million points, on one thread",
        systems.speed_table(results["seconds"]),
    )
    if not quick:
        results["fits"] = systems.fits()
        _show(
            "Annealing: pixels from a 256x256 picture, over five seeds",
            systems.fits_table(results["fits"]),
        )
    return {"systems": results}


def _board(_quick: bool, rounds: int) -> dict[str, Any]:
    grey, untuned = corpus.headline() | corpus.others(), corpus.untuned()
    small = {name: corpus.square(pixels) for name, pixels in untuned.items()}
    moves = zip(footage.MOVES.values(), untuned.values(), strict=False)
    cycles = [
        *board.file_cycles(grey, "grey"),
        *board.file_cycles(small, "colour"),
        *board.file_cycles({"mosaic": corpus.colour_mosaic(1280, 720)}, "1280x720 colour"),
        *board.clip_cycles([footage.clip(), *(move(pixels) for move, pixels in moves)]),
        *board.cycles_per_pixel(grey),
    ]
    _show("The board's cycles a pixel", tables.cycles_table(cycles))
    rates = board.simulator_speed(corpus.headline()["camera"], rounds)
    _show("The simulator's speed", tables.simulator_table(rates))
    return {"board_cycles": cycles, "simulator": rates}


def _codec(quick: bool, rounds: int) -> dict[str, Any]:
    results: dict[str, Any] = {}
    groups = {"headline": corpus.headline()} | ({} if quick else {"others": corpus.others()})
    for name, pictures in groups.items():
        times, rates = speed.small_pictures(pictures, rounds), quality.measure(pictures)
        figures = tables.headline(times, rates)
        results[name] = {"figures": figures, "seconds": times, "psnr": rates}
        _show(f"Figures on {', '.join(pictures)}", tables.headline_table(figures))
        _show("Times on one thread", tables.speed_table(times))
        _show("PSNR in dB, with --tune psnr: fernboard / JPEG / WebP", tables.quality_table(rates))
        _show("SSIM: fernboard / JPEG / WebP", tables.quality_table(rates, ssim=True))
    if not quick:
        results["colour"] = quality.measure({"coffee, 600x400": corpus.colour()})
        _show(
            "Colour, RGB PSNR in dB: fernboard / JPEG / WebP",
            tables.quality_table(results["colour"]),
        )
        _show("Colour, SSIM", tables.quality_table(results["colour"], ssim=True))
        results["trade"] = trade.measure(corpus.headline(), rounds)
        _show("Speed against quality", trade.table(results["trade"]))
        results["throughput"] = speed.throughput(rounds)
        results["figures"] = tables.batch_figures(results["throughput"][-1])
        _show("Batches", tables.headline_table(results["figures"]))
        _show(
            f"Throughput at {speed.BPP} bits a pixel",
            tables.throughput_table(results["throughput"]),
        )
    return results


if __name__ == "__main__":
    main()
