"""The player's window: draws the picture and its line, and turns keys and clicks into commands."""

import contextlib
import os
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from fernboard.core.errors import FernError
from fernboard.core.extras import require
from fernboard.core.files import printable
from fernboard.video.player import Player

_BAR, _LINE = 6, 22  # pixels high: the bar that shows the place in the clip, and the text under it
_NARROWEST = 460  # pixels, which the text needs
_SHARE = 0.9  # of the screen, that a window may take
_BACK, _TRACK, _PLAYED, _TEXT = (16, 16, 16), (70, 70, 70), (90, 190, 110), (230, 230, 230)
_GREYS = [(level,) * 3 for level in range(256)]
_POLL = 0.004  # seconds between looks at the keys
_SHORT_SKIP, _LONG_SKIP = 1, 10  # seconds
_UNSEEN = ("dummy", "offscreen", "evdev")  # SDL falls back on these drivers, which show nothing


@contextlib.contextmanager
def display() -> Iterator[Any]:
    """Give pygame, started; or say that there is no display."""
    os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")
    os.environ.setdefault("SDL_NO_SIGNAL_HANDLERS", "1")
    os.environ.setdefault("SDL_VIDEO_X11_WMCLASS", "fernboard")
    pygame = require("pygame", "video", "playing")
    asked = os.environ.get("SDL_VIDEODRIVER")
    try:
        with _quiet_stderr():  # each driver that is tried may complain
            pygame.display.init()
        if pygame.display.get_driver() in _UNSEEN and not asked:
            raise pygame.error
    except pygame.error:
        pygame.quit()
        raise FernError(
            "there is no display to play on; 'fernboard decode' can write a video instead"
        ) from None
    try:
        pygame.font.init()
        yield pygame
    except pygame.error as error:
        raise FernError(f"the window failed: {printable(error)}") from error
    finally:
        pygame.quit()


@contextlib.contextmanager
def _quiet_stderr() -> Iterator[None]:
    saved, nowhere = os.dup(2), os.open(os.devnull, os.O_WRONLY)
    try:
        os.dup2(nowhere, 2)
        yield
    finally:
        os.dup2(saved, 2)
        os.close(saved)
        os.close(nowhere)


def largest_room(pygame: Any) -> tuple[int, int]:
    """Return the most pixels of a picture that a window should show."""
    across, down = (int(_SHARE * side) for side in pygame.display.get_desktop_sizes()[0])
    return across, max(down - _BAR - _LINE, 1)


class Window:
    """It fits itself to the picture, until the user gives it a size."""

    def __init__(self, pygame: Any, player: Player, title: str) -> None:
        self._pygame, self._player = pygame, player
        self._font = pygame.font.Font(None, _LINE - 2)
        self._fitted: tuple[int, int] | None = (0, 0)  # its size, unless the user has chosen that
        self._dragged = [0, 0]  # since the last look at the events
        self._scrubbing, self._open = False, True
        pygame.display.set_caption(f"{printable(title)} - fernboard")
        pygame.key.set_repeat(300, 40)
        self._fit()

    def run(self, once: bool) -> None:
        """Play until the window is closed; or if `once`, until the clip ends or fails."""
        player, stale = self._player, True
        player.seek(player.number)  # the clock starts now
        while self._open:
            for event in self._pygame.event.get():
                stale |= self._handle(event)
            if any(self._dragged):  # once for all the motions, which come faster than pictures
                player.pan((-self._dragged[0], -self._dragged[1]))
                self._dragged = [0, 0]
            if moved := player.tick():
                self._open &= not (once and player.paused)
            if stale or moved:
                self._draw()
            else:
                time.sleep(min(player.wait(), _POLL))
            stale = False

    def _fit(self) -> None:
        height, width = self._player.pixels.shape[:2]
        size = max(width, _NARROWEST), height + _BAR + _LINE
        if self._fitted not in (None, size):
            self._fitted = size
            self._pygame.display.set_mode(size, self._pygame.RESIZABLE)

    def _handle(self, event: Any) -> bool:
        """Act on an event, and say whether to draw again."""
        pygame, player, scale = self._pygame, self._player, self._player.scale
        width, height = pygame.display.get_surface().get_size()
        if event.type == pygame.QUIT:
            self._open = False
        elif event.type == pygame.KEYDOWN:
            self._press(pygame.key.name(event.key), event.unicode)
        elif event.type == pygame.MOUSEWHEEL and event.y:
            x, y = pygame.mouse.get_pos()
            player.zoom(2 if event.y > 0 else 0.5, (x - width / 2, y - (height - _BAR - _LINE) / 2))
        elif event.type == pygame.VIDEORESIZE and (width, height) != self._fitted:
            self._fitted = None
            player.resize((width, max(height - _BAR - _LINE, 1)))
        elif event.type == pygame.MOUSEBUTTONDOWN and event.button == 1:
            self._scrubbing = event.pos[1] >= height - _BAR - _LINE
            if self._scrubbing:
                player.seek(event.pos[0] * player.count // width)
        elif event.type == pygame.MOUSEMOTION:
            if not event.buttons[0]:
                return False
            if self._scrubbing:
                player.seek(event.pos[0] * player.count // width)
            else:
                self._dragged = [self._dragged[axis] + event.rel[axis] for axis in range(2)]
        if player.scale != scale:
            self._fit()
        return True

    def _press(self, name: str, letter: str) -> None:
        player = self._player
        skips = {"right": _SHORT_SKIP, "left": -_SHORT_SKIP, "up": _LONG_SKIP, "down": -_LONG_SKIP}
        key = letter.lower() if letter.strip() and letter.isprintable() else name
        if key in skips:
            player.skip(skips[key])
        elif key in ("q", "escape"):
            self._open = False
        elif key == "space":
            player.toggle_pause()
        elif key in (".", ","):
            player.step(1 if key == "." else -1)
        elif key in ("home", "end"):
            player.seek(0 if key == "home" else player.count)
        elif key == "l":
            player.loop = not player.loop
        elif key in ("+", "=", "-"):
            player.zoom(0.5 if key == "-" else 2)
        elif key == "0":
            player.go_back()

    def _draw(self) -> None:
        pygame, player = self._pygame, self._player
        screen = pygame.display.get_surface()
        width, bottom = screen.get_width(), max(screen.get_height() - _BAR - _LINE, 1)
        view = np.ascontiguousarray(player.pixels)
        picture = pygame.image.frombuffer(
            view, view.shape[1::-1], "RGB" if view.shape[2] > 1 else "P"
        )
        if view.shape[2] == 1:
            picture.set_palette(_GREYS)
        screen.fill(_BACK)
        screen.blit(picture, ((width - view.shape[1]) // 2, (bottom - view.shape[0]) // 2))
        if player.count > 1:
            screen.fill(_TRACK, (0, bottom, width, _BAR))
            screen.fill(_PLAYED, (0, bottom, width * (player.number + 1) // player.count, _BAR))
        text = self._font.render(player.status(), True, _TEXT)
        # The end of a long message has its cause.
        screen.blit(text, (min(6, width - 6 - text.get_width()), bottom + _BAR + 4))
        pygame.display.flip()
