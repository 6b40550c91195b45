"""Walking through a user's folder: into links, and past what file browsers and servers leave there."""

import logging
import os
from collections.abc import Iterator
from pathlib import Path

log = logging.getLogger(__name__)

_CLUTTER = (
    "__macosx",
    "@eadir",
    "$recycle.bin",
    "system volume information",
    "thumbs.db",
    "desktop.ini",
    "icon\r",
)


def is_clutter(name: str) -> bool:
    """Whether a file or folder is hidden, or is a system's own."""
    return name.startswith(".") or name.lower() in _CLUTTER or name.endswith("Zone.Identifier")


def walk(top: Path, *, every_link: bool = False) -> Iterator[tuple[Path, list[Path]]]:
    """Each folder once, with its files, sorted. Whatever cannot be entered is named in a warning.

    Without `every_link`, a folder within `top` goes by its own path, and no link leads above `top`.
    """
    home, visited = top.resolve(), set[Path]()

    def unreadable(error: OSError) -> None:
        log.warning("Skipped %s: %s.", error.filename, error.strerror)

    for name, folders, files in os.walk(top, onerror=unreadable, followlinks=True):
        folder = Path(name)
        real = folder.resolve()
        if real in visited or (
            not every_link and folder != top and folder.is_symlink() and _is_near(real, home)
        ):
            if not every_link:
                log.warning("Skipped %s: it is a link to %s, which would repeat what is read.", folder, real)
            folders.clear()
            continue
        visited.add(real)
        folders[:] = sorted(child for child in folders if not is_clutter(child))
        paths = [folder / child for child in sorted(files) if not is_clutter(child)]
        for path in paths:
            if not os.path.exists(path):  # noqa: PTH110 (never raises)
                log.warning("Skipped %s: it is a link to something that is not there.", path)
            elif path.suffix.lower() == ".lnk":
                log.warning("Skipped %s: it is a Windows shortcut; put what it points to in its place.", path)
        yield folder, list(filter(os.path.isfile, paths))


def _is_near(real: Path, home: Path) -> bool:
    within = real.is_relative_to(home) and not any(map(is_clutter, real.relative_to(home).parts))
    return within or home.is_relative_to(real)
