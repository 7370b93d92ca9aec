"""Keeps the routes, each under a file's header and the options that it is for."""

from typing import Any

from fernboard.core.code import CodeRecord, PyramidRecord, Record
from fernboard.core.decode_options import DecodeOptions
from fernboard.core.request import Request
from fernboard.decoder import pyramid_planner
from fernboard.decoder.fastpath import pyramid
from fernboard.decoder.fastpath.batches import Route
from fernboard.formats.fern import container

_HEADER = container.HEADER.size
_MOST_ROUTES = 256
_routes: dict[tuple[bytes, Request, int], Route] = {}


def find(data: bytes, options: DecodeOptions) -> Route | None:
    """Return the route that the last picture with this file's header and these options has left."""
    return _routes.get((data[:_HEADER], options.request, options.max_pixels))


def header_of(code: Record) -> bytes:
    return container.header(code.layout, container.STILL, code.version)


def is_plain(code: Record, options: DecodeOptions) -> bool:
    """Say whether a picture can have a route. One that threads would share has no need of it."""
    if code.lossless:
        return False
    if isinstance(code, PyramidRecord):
        return pyramid.suits(pyramid_planner.plan(code, options).schedule)
    if not isinstance(code, CodeRecord) or options.deblock or options.upscale:
        return False
    from fernboard.decoder.fastpath import v1

    return v1.suits(code, options)


def learn(code: Any, options: DecodeOptions) -> Route | None:
    """Keep the route of a picture that the `cpu` executor has run, if it can have one."""
    if not is_plain(code, options):
        return None
    if len(_routes) >= _MOST_ROUTES:
        _routes.clear()
    if isinstance(code, PyramidRecord):
        route: Route = pyramid.PyramidRoute(code, pyramid_planner.plan(code, options).schedule)
    else:
        from fernboard.decoder.fastpath import v1

        route = v1.BlockRoute(code, options)
    _routes[header_of(code), options.request, options.max_pixels] = route
    return route
