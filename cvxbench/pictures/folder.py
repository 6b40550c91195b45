"""Pictures from a folder of the user's own. A picture's identity is the hash of its file."""

import logging
import os
import unicodedata
from collections.abc import Iterator, Sequence
from pathlib import Path

from cvxbench.errors import CvxbenchError
from cvxbench.pictures.decode import read_opaque
from cvxbench.pictures.picture import Picture, lot
from cvxbench.system.files import file_sha256, walk

log = logging.getLogger(__name__)

_SUFFIXES = (".jpg", ".jpeg", ".jpe", ".jfif", ".png", ".tif", ".tiff", ".webp", ".bmp", ".gif")
_RARE_SUFFIXES = (".jp2", ".ppm", ".pgm", ".avif", ".heic", ".heif")
MIN_SIDE = 16  # pixels; anything narrower is an icon or a rule
_TRIAL_SIZE = 400  # decoding this small is quick, and still reads the whole file


def draw_from_folder(folder: Path, seed: int) -> Iterator[Picture]:
    """The folder's distinct, readable pictures in a seeded order. A file is opened only in its turn."""
    paths = _list_pictures(folder)
    if not paths:
        raise CvxbenchError(f"no pictures in {folder}: it needs JPEG, PNG, TIFF or WebP files")
    seen = set()
    for path in sorted(paths, key=lambda path: lot(seed, _text(path.relative_to(folder).as_posix()))):
        try:
            if min(read_opaque(path, _TRIAL_SIZE).size) < MIN_SIDE:
                raise CvxbenchError(f"{path} is too small or too narrow to cut into pieces")
        except CvxbenchError as error:
            log.warning("Skipped a picture: %s", error)
            continue
        identity = _identity(path)
        if identity not in seen:
            seen.add(identity)
            yield Picture(source="folder", title=_text(path.name), identity=identity, path=path.absolute())


def locate_in_folder(
    folder: Path, pictures: Sequence[Picture]
) -> Iterator[tuple[Picture, Path | CvxbenchError]]:
    """Each picture with its file in `folder`, whatever that is now called, or with what became of it."""
    titles = {picture.title for picture in pictures}
    wanted = {picture.identity for picture in pictures}
    found: dict[str, Path] = {}
    paths = _list_pictures(folder)
    for path in sorted(paths, key=lambda path: _text(path.name) not in titles):
        if len(found) == len(wanted):
            break
        if os.access(path, os.R_OK) and (identity := _identity(path)) in wanted:
            found[identity] = path.absolute()
    names = {_text(path.name) for path in paths}
    for picture in pictures:
        fate = "has changed in" if picture.title in names else "is gone from"
        yield picture, found.get(picture.identity) or CvxbenchError(f"it {fate} {folder}")


def _list_pictures(folder: Path) -> list[Path]:
    if not folder.is_dir():
        problem = "is a file, not a folder" if folder.exists() else "does not exist"
        raise CvxbenchError(f"the picture folder {folder} {problem}; give commons, painted, none or a folder")
    return [path for _, files in walk(folder, every_link=True) for path in files if is_picture(path.name)]


def is_picture(name: str) -> bool:
    """Whether a file's name is that of a picture, and is not hidden."""
    return name[0] != "." and name.lower().endswith(_SUFFIXES + _RARE_SUFFIXES)


def _text(name: str) -> str:
    """A file name as the same Unicode on every system: macOS splits accents, and Linux allows any bytes."""
    return unicodedata.normalize("NFC", os.fsencode(name).decode(errors="replace"))


def _identity(path: Path) -> str:
    return f"sha256:{file_sha256(path)}"
