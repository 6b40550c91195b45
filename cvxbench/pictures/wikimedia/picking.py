"""A seed's pictures from the catalogue. Only what is the same for everybody may pass a file over."""

import logging
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import closing
from functools import partial

from cvxbench.errors import CvxbenchError, Refused
from cvxbench.pictures.picture import Commons, Picture, lot
from cvxbench.pictures.wikimedia.catalogue import TooFewFiles, read_catalogue
from cvxbench.pictures.wikimedia.client import Wiki
from cvxbench.pictures.wikimedia.holdings import Holdings, keep_holdings, read_holdings
from cvxbench.pictures.wikimedia.revisions import Unusable, fetch_revisions
from cvxbench.pictures.wikimedia.screening import is_large_enough, plain_fault
from cvxbench.pictures.wikimedia.thumbnails import thumbnail_width
from cvxbench.progress import Progress, counted

log = logging.getLogger(__name__)

MAX_NAMED = 5  # files in one warning


def pick_from_catalogue(
    commons: Commons, version: int, count: int, size: int, seed: int, progress: Progress | None
) -> list[Picture]:
    """`count` different pictures, downloaded, or `TooFewFiles`."""
    catalogue = read_catalogue(version)
    order = catalogue.deal(seed)
    ready: dict[str, Picture] = {}
    passed: dict[str, str] = {}
    with closing(Wiki(commons)) as wiki:
        holdings = read_holdings(wiki, catalogue, commons.refresh)
        usable = partial(_usable, wiki, holdings, catalogue.date, size, passed)
        try:
            while len(picked := assign(order, count, usable)) == count:
                if not (wanted := [picture for picture in picked if picture.identity not in ready]):
                    _warn(passed)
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
        f"{wiki.url} has {counted(len(picked), 'usable file')} of the {len(order)} in catalogue {version}, "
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
            f"{picture.title}: {outcome}. Run the same command again; if this lasts, give another --seed"
        )
    return (outcome.path and plain_fault(outcome.path)) or outcome


def _warn(passed: dict[str, str]) -> None:
    by_fault = defaultdict(list)
    for title, fault in passed.items():
        by_fault[fault].append(title)
    for fault, titles in by_fault.items():
        more = f" and {len(titles) - MAX_NAMED} more" * (len(titles) > MAX_NAMED)
        log.warning("Passed over %s%s: %s.", "; ".join(titles[:MAX_NAMED]), more, fault)
