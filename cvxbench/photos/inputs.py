"""Which files show a user's fragments, and what they say of their scale."""

import logging
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from PIL import ExifTags, Image

from cvxbench.errors import CvxbenchError
from cvxbench.pictures.decode import open_picture
from cvxbench.pictures.folder import is_picture
from cvxbench.system.files import walk
from cvxbench.text import counted

log = logging.getLogger(__name__)

MM_AN_INCH = 25.4
LEAST_DPI = 100  # Programs write 72 or 96 where they know nothing.
SCREEN_DPI = (120, 144, 168, 192, 216, 288)  # Screenshots and their editors write these.
_SCANNER = re.compile(
    r"(?i)scan|epson|lide|hp |hewlett|brother|xerox|ricoh mp|plustek|microtek|zeutschel|cruse"
)
_OURS = ("solution.json", "puzzle/names.csv")  # files that mark a folder of results
_UNREAD = (".pdf", ".psd", ".svg", ".zip", ".dng", ".cr2", ".cr3", ".nef", ".arw", ".raf", ".orf", ".rw2")


class Facts(NamedTuple):
    """What a picture's file states."""

    dpi: tuple[float, float] | None
    """Across and down. A camera's dpi says nothing of the scene, and is None."""
    pages: int


def picture_files(paths: Sequence[Path]) -> tuple[list[Path], list[str]]:
    """The files among `paths`, and the pictures directly in its folders, with 2.png before 10.png.

    It also gives a line for whatever else there may show pieces.
    """

    def natural(path: Path) -> list[str | int]:
        return [int(part) if part.isdecimal() else part for part in re.split(r"(\d+)", path.name.lower())]

    files: list[Path] = []
    passed = []
    for path in paths:
        if not path.exists():
            raise CvxbenchError(
                f"{path} does not exist; give a puzzle's folder, a folder of cut-outs or a picture"
            )
        if not path.is_dir():
            files.append(path)
            continue
        ours = ("solution.png", "puzzle", "masks") if _holds_results(path) else ()
        inner = sorted((entry for entry in path.iterdir() if entry.name not in ours), key=natural)
        files += [file for file in inner if file.is_file() and is_picture(file.name)]
        passed += _passed_over(inner, paths)
    return list({file.resolve(): file for file in files}.values()), passed


def _holds_results(folder: Path) -> bool:
    return any((folder / name).is_file() for name in _OURS)


def _passed_over(entries: Sequence[Path], given: Sequence[Path]) -> list[str]:
    lines, named = [], {path.resolve() for path in given}
    for entry in entries:
        if entry.name.startswith((".", "__", "@")) or entry.resolve() in named:
            continue
        if entry.is_dir() and not _holds_results(entry):
            if count := sum(is_picture(file.name) for _, files in walk(entry) for file in files):
                lines.append(
                    f"Left out the subfolder {entry}, with {counted(count, 'picture')}; name it to use them"
                )
        elif entry.suffix.lower() in _UNREAD:
            lines.append(f"Left out {entry}; save it as JPEG, PNG or TIFF, to use it")
    return lines


def read_facts(path: Path) -> Facts:
    """Nothing is known of a file that Pillow cannot open. Reading its pixels says whether that matters."""
    with suppress(Exception), open_picture(path) as image:
        exif, pages = image.getexif(), getattr(image, "n_frames", 1) if image.format == "TIFF" else 1
        across, down = (round(float(value), 0) for value in image.info.get("dpi", (0, 0)))
        if exif.get(ExifTags.Base.Orientation, 1) > 4:
            across, down = down, across
        believed = min(across, down) > 1 and across not in SCREEN_DPI and not _is_from_camera(image)
        return Facts((across, down) if believed else None, pages)
    return Facts(None, 1)


def _is_from_camera(image: Image.Image) -> bool:
    """By its EXIF tags, or by its XMP, which is where editors may keep them."""
    exif, tags = image.getexif(), ExifTags.Base  # This also reads what a PNG has after its pixels.
    xmp = str(image.info.get("xmp") or image.info.get("XML:com.adobe.xmp") or exif.get(tags.XMLPacket) or "")
    if {tags.FocalLength, tags.ExposureTime} & {*exif, *exif.get_ifd(ExifTags.IFD.Exif)}:
        return True
    if re.search(r":(FocalLength|ExposureTime)\b", xmp):
        return True
    devices = [
        exif.get(tags.Make, ""),
        exif.get(tags.Model, ""),
        *re.findall(r"tiff:M(?:ake|odel)\b([^/<]*)", xmp),
    ]
    device = " ".join(map(str, devices)).strip(" \0")
    return bool(device) and not _SCANNER.search(device)


def common_dpi(facts: dict[Path, Facts]) -> float | None:
    """The dpi to which the pictures are reduced, if each states one that can be believed."""
    stated = {path: fact.dpi for path, fact in facts.items()}
    values = sorted({value for dpi in stated.values() if dpi for value in dpi})
    if values and values[0] >= LEAST_DPI and all(stated.values()):
        if len(values) > 1:
            listed = " and ".join(f"{value:g}" for value in values)
            log.info("The pictures have %s dpi. All are brought to %g dpi.", listed, values[0])
        else:
            log.info("The files state %g dpi. If that is not their true scale, give --scale.", values[0])
        return values[0]
    if len(stated) > 1 and values and values[-1] >= LEAST_DPI:
        some = {dpi and dpi[0]: path.name for path, dpi in stated.items()}
        listed = ", ".join(f"{name} has {f'{dpi:g} dpi' if dpi else 'none'}" for dpi, name in some.items())
        log.warning("The pictures are used as they are, since not all state a true dpi: %s.", listed)
    if len(stated) > 1:
        log.info("The pictures must share one scale: the same camera, distance and zoom, or the same dpi.")
    return None


def parse_scale(written: float | str) -> float:
    """Pixels for each millimetre.

    >>> parse_scale("12,5"), parse_scale("254 dpi")
    (12.5, 10.0)
    """
    found = re.fullmatch(r"(\d+(?:[.,]\d+)?)\s*(dpi|px/mm)?", str(written).strip().lower())
    if not found or not (value := float(found[1].replace(",", "."))):
        raise CvxbenchError(
            f"--scale is the pixels in a millimetre, such as 11.8, or a dpi, such as 300dpi; got {written!r}"
        )
    return value / MM_AN_INCH if found[2] == "dpi" else value
