"""Choosing, finding and loading pictures, whatever their source. Each source is imported when first used."""

import logging
import re
from collections.abc import Collection, Iterator, Sequence
from itertools import count as naturals, cycle, islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cvxbench.errors import CvxbenchError
from cvxbench.pictures.picture import Commons, Picture, lot
from cvxbench.progress import Progress
from cvxbench.text import counted

log = logging.getLogger(__name__)

# Results are bound to the painter's pixels: any change to them needs a new version.
PAINTER_VERSION = 2


def choose_pictures(
    images: str | Path,
    count: int,
    *,
    size: int,
    seed: int,
    commons: Commons | None = None,
    painter: int = PAINTER_VERSION,
    progress: Progress | None = None,
    reuse: bool = True,
    left_out: Collection[str] = (),
) -> list[Picture]:
    """Exactly `count` pictures, ready to load, from "commons", "painted" or a folder.

    None has an identity that is `left_out`.
    A source with too few has them reused, if `reuse` allows. The catalogue raises `TooFewFiles` instead.
    Raises `Unreachable` if Commons is needed and cannot be reached.
    """
    if images == "commons" and commons and commons.catalogue:
        from cvxbench.pictures.wikimedia.from_catalogue import pick_from_catalogue

        return pick_from_catalogue(commons, commons.catalogue, count, size, seed, progress, left_out)
    chosen = []
    drawn = _draw(images, count, size, seed, commons or Commons(), painter)
    for picture in islice((picture for picture in drawn if picture.identity not in left_out), count):
        chosen.append(picture)
        if progress:
            progress(len(chosen), count)
    if len(chosen) < count:
        source = f"category {(commons or Commons()).category}" if images == "commons" else images
        if not chosen:
            fate = "skipped or left out" if left_out else "skipped"
            raise CvxbenchError(f"no usable pictures in {source}: every file was {fate}")
        shortage = f"{counted(len(chosen), 'usable picture')} in {source} for {count} puzzles"
        if not reuse:
            raise CvxbenchError(f"only {shortage}, each of which must have its own")
        log.warning("Only %s: they are reused.", shortage)
        if progress:
            progress(count, count)
    return list(islice(cycle(chosen), count))


def find_pictures(
    pictures: Sequence[Picture],
    *,
    size: int,
    folder: Path | None = None,
    commons: Commons | None = None,
    progress: Progress | None = None,
) -> list[Picture]:
    """A manifest's pictures, ready to load again. The error names each one that has changed or is gone."""
    distinct = list({picture.identity: picture for picture in pictures}.values())
    paths: dict[str, Path | None] = {}
    problems = []
    for done, (picture, outcome) in enumerate(_locate(distinct, size, folder, commons or Commons()), 1):
        if isinstance(outcome, CvxbenchError):
            problems.append(f"{picture.title}: {outcome}")
        else:
            paths[picture.identity] = outcome
        if progress:
            progress(done, len(distinct))
    if problems:
        raise CvxbenchError(
            f"{len(problems)} of {counted(len(distinct), 'picture')} cannot be found. {'; '.join(problems)}"
        )
    return [picture.model_copy(update={"path": paths[picture.identity]}) for picture in pictures]


def load_picture(picture: Picture, size: int) -> NDArray[np.uint8]:
    """The picture as (h, w, 3) RGB, its longer side at most `size`. Painted ones are `size` by ¾ `size`."""
    if picture.source == "painted":
        from cvxbench.pictures.painter import paint

        version, seed = _painter_and_seed(picture)
        return paint(seed, size, version)
    from cvxbench.pictures.decode import read_opaque
    from cvxbench.pictures.wikimedia.thumbnails import read_thumbnail

    if picture.path is None:
        raise CvxbenchError(f"{picture.title} has no file on this machine yet; call find_pictures first")
    if picture.source == "commons":
        return np.array(read_thumbnail(picture.path, picture, size))
    return np.array(read_opaque(picture.path, size))


def _draw(
    images: str | Path, count: int, size: int, seed: int, commons: Commons, painter: int
) -> Iterator[Picture]:
    if images == "painted":
        return (_painted(lot(seed, index)[:16], painter) for index in naturals())
    if images == "commons":
        from cvxbench.pictures.wikimedia.from_category import draw_from_commons

        return draw_from_commons(commons, count, size, seed)
    from cvxbench.pictures.folder import draw_from_folder

    return draw_from_folder(Path(images).expanduser(), seed)


def _locate(
    pictures: Sequence[Picture], size: int, folder: Path | None, commons: Commons
) -> Iterator[tuple[Picture, Path | CvxbenchError | None]]:
    for picture in pictures:
        if picture.source == "painted":
            _painter_and_seed(picture)
            yield picture, None
    if local := [picture for picture in pictures if picture.source == "folder"]:
        from cvxbench.pictures.folder import locate_in_folder

        if folder is None:
            raise CvxbenchError(
                f"the pictures ({local[0].title}, ...) came from a folder; name it with --images"
            )
        yield from locate_in_folder(Path(folder).expanduser(), local)
    if remote := [picture for picture in pictures if picture.source == "commons"]:
        from cvxbench.pictures.wikimedia.from_category import locate_on_commons

        yield from locate_on_commons(commons, remote, size)


def _painted(seed: str, version: int) -> Picture:
    identity = f"painter{version}:{seed}"
    return Picture(source="painted", title=f"Painted fresco {seed[:8]}", identity=identity, author="cvxbench")


def _painter_and_seed(picture: Picture) -> tuple[int, int]:
    match = re.fullmatch("painter([0-9]+):([0-9a-f]+)", picture.identity)
    if not match or not 1 <= int(match[1]) <= PAINTER_VERSION:
        raise CvxbenchError(f"{picture.title} is by another version of the painter; upgrade cvxbench")
    return int(match[1]), int(match[2], 16)
