"""A seed's pictures from the catalogue: what a wiki holds of it, and which files are picked.

Only a fault that is the same for everybody may make us skip a file.
"""

import logging
import math
import time
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path

from pydantic import BaseModel

from cvxbench.errors import CvxbenchError, Refused, Unreachable
from cvxbench.pictures.picture import Commons, Picture, lot
from cvxbench.pictures.wikimedia.catalogue import Catalogue, TooFewFiles, read_catalogue
from cvxbench.pictures.wikimedia.categories import as_photograph
from cvxbench.pictures.wikimedia.client import Wiki
from cvxbench.pictures.wikimedia.revisions import (
    MAX_MOVES,
    Move,
    Unusable,
    fetch_revisions,
    moves_from,
    page_of,
)
from cvxbench.pictures.wikimedia.thumbnails import is_large_enough, plain_fault, thumbnail_width
from cvxbench.progress import Progress
from cvxbench.system.files import write_atomically
from cvxbench.text import counted, some_of

log = logging.getLogger(__name__)

MAX_TITLES = 50  # to a request, by the API's rule
FRESH = 3600  # seconds. A file can be deleted any day, and an old cache must not pick what nobody else can.
ABSENT, LATER = "not on the wiki", "uploaded after the catalogue's date"

MAX_NAMED = 5  # files in one warning


class Holding(BaseModel):
    """A title's revision of the date, or the reason why there is none."""

    title: str
    """After redirects."""
    picture: Picture | None = None
    fault: str = ""
    may_have_moved: bool = False
    """The log of moves is still to be searched for it."""
    was_renamed: bool | None = None
    """Whether that log explains its redirect, once we have looked."""


class Holdings(BaseModel):
    """All that one look at the wiki has shown. It is forgotten as a whole."""

    time: float
    files: dict[str, Holding]
    unusable: dict[str, str] = {}
    """The faults that only a thumbnail shows, by its width and its picture's identity."""

    def trace(self, wiki: Wiki, title: str, date: str) -> Holding:
        """A title's holding, even if its file was renamed and no redirect is left."""
        held = self.files[title]
        if held.may_have_moved:
            found = _moved(wiki, title, held.title, date)
            found = found and found.model_copy(update={"was_renamed": True})
            self.files[title] = held = found or held.model_copy(update={"may_have_moved": False})
        return held


def read_holdings(wiki: Wiki, catalogue: Catalogue, refresh: bool) -> Holdings:
    """The cached holdings if they are fresh, or if the wiki cannot be asked. Otherwise the wiki's."""
    try:
        cached = None if refresh else Holdings.model_validate_json(_path(wiki, catalogue).read_bytes())
    except (OSError, ValueError):
        cached = None
    if cached and 0 <= time.time() - cached.time < FRESH:
        return cached
    titles = catalogue.titles
    files: dict[str, Holding] = {}
    batches = math.ceil(len(titles) / MAX_TITLES)
    try:
        for start in range(batches):  # Interleaved, since a run of long titles would not fit in a URL.
            files |= _look_up(wiki, titles[start::batches], catalogue.date)
    except (Unreachable, Refused) as error:
        if not cached:
            raise
        day = time.strftime("%Y-%m-%d", time.localtime(cached.time))
        log.info("%s. The catalogue's files are taken as they were on %s.", error, day)
        return cached
    # Each search of the log costs a request, and a wiki that lacks most of the titles never had them.
    mostly_held = 2 * sum(held.fault == ABSENT for held in files.values()) < len(files)
    for held in files.values():
        held.may_have_moved = held.fault == LATER or (held.fault == ABSENT and mostly_held)
    return Holdings(time=time.time(), files=files)


def keep_holdings(wiki: Wiki, catalogue: Catalogue, holdings: Holdings) -> None:
    """Cache them, so that the same choice can be made again with no network."""
    path, data = _path(wiki, catalogue), holdings.model_dump_json(exclude_defaults=True).encode()
    if not path.is_file() or path.read_bytes() != data:  # A full cache may be read-only.
        write_atomically(path, data)


def _path(wiki: Wiki, catalogue: Catalogue) -> Path:
    return wiki.cache / "catalogues" / f"{lot(0, '|'.join([catalogue.date, *catalogue.titles]))[:16]}.json"


def _look_up(wiki: Wiki, titles: Sequence[str], date: str) -> dict[str, Holding]:
    reply = wiki.query(
        titles="|".join(titles), redirects=1, prop="imageinfo", iiprop="size|mime|sha1", iistart=date
    )
    found = {}
    for title in titles:
        page = page_of(reply, title)
        if page is None or "iicontinue" in reply.get("continue", {}):
            raise Refused(f"{wiki.url} left files out of its reply; try again later")
        found[title] = held = Holding(title=page["title"])
        if not (revisions := page.get("imageinfo")):
            held.fault = LATER if page.get("imagerepository") else ABSENT
        elif picture := as_photograph(held.title, revisions[0]):
            held.picture = picture
        else:
            held.fault = "hidden by the wiki" if revisions[0].get("filehidden") else "not a photograph"
    return found


def _moved(wiki: Wiki, title: str, redirected: str, date: str) -> Holding | None:
    """The file that had the title at the date, or had left it by then, wherever it is now."""
    since = Move(date, 0, title)
    for _ in range(MAX_MOVES):
        moves = moves_from(wiki, title)
        if move := next((move for move in moves if move > since), None):
            since, title = move, move.target
        elif moves and since.time == date:
            title = moves[-1].target
        elif redirected != title:
            title = redirected
            continue
        else:
            break
        held = _look_up(wiki, [title], date)[title]
        if held.fault not in (ABSENT, LATER):
            return held
        redirected = held.title
    return None


def pick_from_catalogue(
    commons: Commons,
    version: int,
    count: int,
    size: int,
    seed: int,
    progress: Progress | None,
    left_out: Collection[str] = (),
) -> list[Picture]:
    """`count` different pictures, downloaded, or `TooFewFiles`."""
    catalogue = read_catalogue(version)
    reserved = [(catalogue.deal(other), number, side) for other, number, side in commons.reserved]
    # A title stays reserved even if its file is unusable today.
    taken = {title for titles, number, _ in reserved for title in titles[:number]}
    order = [title for title in catalogue.deal(seed) if title not in taken]
    ready: dict[str, Picture] = {}
    passed: dict[str, str] = {}
    with closing(Wiki(commons)) as wiki:
        holdings = read_holdings(wiki, catalogue, commons.refresh)
        find, avoided = partial(_usable, wiki, holdings, catalogue.date), set(left_out)

        def usable(title: str) -> Picture | None:
            picture = find(size, passed, title)
            return picture if picture and picture.identity not in avoided else None

        try:
            for titles, number, side in reserved:  # These include the stand-ins for unusable files.
                avoided |= {picture.identity for picture in assign(titles, number, partial(find, side, {}))}
            while len(picked := assign(order, count, usable)) == count:
                if not (wanted := [picture for picture in picked if picture.identity not in ready]):
                    _warn(passed)
                    _warn_of_replacements(wiki, holdings, picked)
                    return [ready[picture.identity] for picture in picked]
                for picture, outcome in fetch_revisions(wiki, wanted, size, catalogue.date):
                    if isinstance(judged := _judge(picture, outcome), Picture):
                        ready[picture.identity] = judged
                    else:
                        holdings.unusable[_thumbnail_key(picture, size)] = judged
                    if progress:
                        progress(min(len(ready), count), count)
        finally:
            keep_holdings(wiki, catalogue, holdings)
    raise TooFewFiles(
        f"{wiki.url} has {counted(len(picked), 'usable file')} of the {len(order)} in catalogue {version}"
        f"{' that no benchmark picks' if reserved else ''}, "
        f"too few for {counted(count, 'puzzle')}"
    )


def assign(order: Sequence[str], count: int, usable: Callable[[str], Picture | None]) -> list[Picture]:
    """A different picture for each of `count` puzzles, or for as many as can have one.

    Puzzle n has every `count`-th title from the n-th on to itself, so a lost file changes no other puzzle.
    Only a puzzle that has lost all of its own takes one that the others have left.
    """
    picked: dict[int, Picture] = {}
    taken = set()

    def take(number: int, titles: Sequence[str]) -> None:
        for picture in filter(None, map(usable, titles)):
            if picture.identity not in taken:
                taken.add(picture.identity)
                picked[number] = picture
                return

    numbers = range(min(count, len(order)))
    for number in numbers:
        take(number, order[number::count])
    for number in numbers:
        if number not in picked:
            take(number, sorted(order, key=partial(lot, number)))
    return [picked[number] for number in sorted(picked)]


def _usable(
    wiki: Wiki, holdings: Holdings, date: str, size: int, passed: dict[str, str], title: str
) -> Picture | None:
    """A title's picture. If it has no usable one, the reason is added to `passed`."""
    held = holdings.trace(wiki, title, date)
    if not (picture := held.picture):
        passed[title] = held.fault
    elif not (picture.original_size and is_large_enough(*picture.original_size, size)):
        passed[title] = "too small or too narrow"
    elif fault := holdings.unusable.get(_thumbnail_key(picture, size)):
        passed[title] = fault
    else:
        return picture
    return None


def _thumbnail_key(picture: Picture, size: int) -> str:
    return f"{thumbnail_width(picture, size)}/{picture.identity}"


def _judge(picture: Picture, outcome: Picture | CvxbenchError) -> Picture | str:
    """The downloaded picture, or its lasting fault. A failure that may pass stops the build."""
    if isinstance(outcome, Unusable):
        return str(outcome)
    if isinstance(outcome, CvxbenchError):
        raise Refused(
            f"{picture.title}: {outcome}. Run the same command again. "
            "If this lasts, give another --seed; or, "
            "for a benchmark, get its datasets' archives from their publisher and `cvxbench import` them"
        )
    return (outcome.path and plain_fault(outcome.path)) or outcome


def _warn_of_replacements(wiki: Wiki, holdings: Holdings, picked: Sequence[Picture]) -> None:
    """A deleted duplicate leaves a redirect to another file, so that others may have got other pixels."""
    titles = {picture.title for picture in picked}
    for title, held in holdings.files.items():
        if held.title != title and held.title in titles:
            if held.was_renamed is None:
                held.was_renamed = bool(moves_from(wiki, title))
            if not held.was_renamed:
                log.warning(
                    "%s was not renamed, but leads to another file, %s. Earlier builds have another digest.",
                    title,
                    held.title,
                )


def _warn(passed: dict[str, str]) -> None:
    by_fault = defaultdict(list)
    for title, fault in passed.items():
        by_fault[fault].append(title)
    for fault, titles in by_fault.items():
        log.warning("Passed over %s: %s.", some_of(titles, MAX_NAMED, "; "), fault)
