"""Pictures from a Commons category or a manifest. An identity is the SHA-1 of one revision of a file."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path

from cvxbench.errors import CvxbenchError
from cvxbench.pictures.picture import Commons, Picture, lot
from cvxbench.pictures.wikimedia.catalogue import CATALOGUE_VERSION, read_catalogue
from cvxbench.pictures.wikimedia.categories import deal, list_photographs, listing_folder
from cvxbench.pictures.wikimedia.client import Wiki
from cvxbench.pictures.wikimedia.revisions import fetch_revisions
from cvxbench.pictures.wikimedia.thumbnails import Screen, is_large_enough
from cvxbench.system.files import write_atomically

log = logging.getLogger(__name__)


def draw_from_commons(commons: Commons, count: int, size: int, seed: int) -> Iterator[Picture]:
    """The category's usable pictures in a seeded order, each downloaded in its turn. `count` are wanted."""
    with closing(Wiki(commons)) as wiki:
        listed = deal(list_photographs(wiki, commons, count), seed)
        large = [p for p in listed if p.original_size and is_large_enough(*p.original_size, size)]
        if not large:
            raise CvxbenchError(
                f"all {len(listed)} photographs in {commons.category} are too small or too narrow"
            )
        screen = Screen()
        for picture, path in _fetch_each(wiki, large, size, listing_folder(wiki, commons) / "failed"):
            if fault := screen.fault(path, picture.title):
                log.info("Skipped %s: %s.", picture.title, fault)
            else:
                yield picture


def locate_on_commons(
    commons: Commons, pictures: Sequence[Picture], size: int
) -> Iterator[tuple[Picture, Path | CvxbenchError | None]]:
    """Each picture with the thumbnail of its pinned revision, or with what became of it."""
    version = commons.catalogue
    date = read_catalogue(version).date if version and version <= CATALOGUE_VERSION else None
    with closing(Wiki(commons)) as wiki:
        for picture, outcome in fetch_revisions(wiki, pictures, size, date):
            if isinstance(outcome, CvxbenchError):
                yield picture, outcome
                continue
            if picture.thumbnail_sha256 not in (None, outcome.thumbnail_sha256):
                log.warning("%s has been rendered anew: its pixels may differ a little.", picture.title)
            yield picture, outcome.path


def _fetch_each(
    wiki: Wiki, pictures: list[Picture], size: int, notes: Path
) -> Iterator[tuple[Picture, Path]]:
    """Those that download. The rest are noted, so that a second run chooses alike and needs no network.

    A failure is noted only when another file has come after it, or before the end: else it may be an outage.
    """

    def note(picture: Picture) -> Path:
        return notes / lot(size, picture.identity)[:32]

    failed: list[Picture] = []
    working = False
    for picture, outcome in fetch_revisions(wiki, [p for p in pictures if not note(p).exists()], size):
        if isinstance(outcome, CvxbenchError):
            log.warning("Skipped %s: %s.", picture.title, outcome)
            failed.append(picture)
        elif outcome.path:
            working = True
            while failed:
                write_atomically(note(failed.pop()), "")
            yield outcome, outcome.path
    while failed and working:
        write_atomically(note(failed.pop()), "")
