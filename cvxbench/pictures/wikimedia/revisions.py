"""Revisions of Commons files: their thumbnails and credits, downloaded once and cached."""

import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from html.parser import HTMLParser
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlsplit

import numpy as np

from cvxbench.errors import CvxbenchError, Refused, Unreachable
from cvxbench.pictures.decode import read_opaque, reduced
from cvxbench.pictures.picture import Picture, lot
from cvxbench.pictures.wikimedia.client import Busy, Json, Wiki
from cvxbench.pictures.wikimedia.thumbnails import original_size, thumbnail_width
from cvxbench.system.files import file_sha256, write_atomically

MAX_MOVES = 5  # that are followed from one title

BATCH = 25  # files to a request; the API takes 50, and long titles must fit in a URL
MAX_REVISIONS = 50  # of one file, searched from the newest
LASTING = 24 * 3600  # seconds for which a thumbnail must have failed before the fault can be its own
_SIZE_TOLERANCE = 0.02  # renderers round differently

FIELDS = "Attribution|Artist|LicenseShortName|UsageTerms|LicenseUrl"
MAX_LENGTH = 300
_BREAKS = ("br", "p", "div", "li", "dd", "td", "th")


class Move(NamedTuple):
    """One entry of the log. They sort by age."""

    time: str
    number: int
    target: str


def moves_from(wiki: Wiki, title: str) -> list[Move]:
    """Each renaming of a file that had this title, oldest first."""
    reply = wiki.query(list="logevents", letype="move", letitle=title, leprop="ids|timestamp|details")
    return sorted(
        Move(event["timestamp"], event["logid"], event["params"]["target_title"])
        for event in reply.get("query", {}).get("logevents", [])
        if "target_title" in event.get("params", {})
    )


def page_of(reply: Json, title: str) -> Json | None:
    """The page to which a title leads, in the reply to a query with `redirects`."""
    query = reply.get("query", {})
    steps = {step["from"]: step["to"] for kind in ("normalized", "redirects") for step in query.get(kind, [])}
    passed = set()
    while title in steps:
        if title in passed:
            return {"title": title, "missing": True}
        passed.add(title)
        title = steps[title]
    return next((page for page in query.get("pages", []) if page.get("title") == title), None)


class Unusable(CvxbenchError):
    """A fault of the file itself, which everybody meets alike."""


def fetch_revisions(
    wiki: Wiki, pictures: Sequence[Picture], size: int, date: str | None = None
) -> Iterator[tuple[Picture, Picture | CvxbenchError]]:
    """Each picture in turn, with the same one credited and given its `path`, or with its own fault.

    A refusal is the server's, and is raised: to skip the file would change which pictures a seed picks.
    With the `date` at which the revisions were the latest, one replaced since costs no further request.
    """
    # URLs are never cached on disk: after a re-upload they would serve the new picture.
    known: dict[str, Json | None] = {}
    for number, picture in enumerate(pictures):
        outcome: Picture | CvxbenchError
        try:
            outcome = _cached(wiki, picture, size) or _fetch(wiki, pictures, number, size, date, known)
        except Unreachable:
            raise
        except Refused as error:
            raise Refused(
                f"{error}. What has been downloaded is kept, and the same command resumes"
            ) from None
        except CvxbenchError as error:
            outcome = error
        yield picture, outcome


def _place(wiki: Wiki, picture: Picture, size: int) -> Path:
    name = lot(thumbnail_width(picture, size), picture.identity + picture.title)[:32]
    return wiki.cache / "pictures" / f"{name}.thumbnail"


def _cached(wiki: Wiki, picture: Picture, size: int) -> Picture | None:
    path = _place(wiki, picture, size)
    with suppress(OSError, ValueError):
        cached = Picture.model_validate_json(path.with_suffix(".json").read_bytes())
        if cached.thumbnail_sha256 == file_sha256(path):
            return cached.model_copy(update={"category": picture.category, "path": path})
    return None


def _fetch(
    wiki: Wiki,
    pictures: Sequence[Picture],
    number: int,
    size: int,
    date: str | None,
    known: dict[str, Json | None],
) -> Picture:
    """Download one of the pictures. The request that looks it up serves the coming ones too."""
    picture, coming = pictures[number], pictures[number : number + BATCH]
    width, path = thumbnail_width(picture, size), _place(wiki, picture, size)
    if picture.identity not in known and wiki.answered:  # The first request must be quick to answer.
        alike = [p for p in coming if p.identity not in known and thumbnail_width(p, size) == width]
        known |= _look_up_together(wiki, alike, width, date)
    revision = known.get(picture.identity) or _look_up(wiki, picture, width)
    if "thumburl" not in revision:
        raise Unusable("the wiki has no thumbnail of it")
    try:
        try:
            _download(wiki, revision["thumburl"], path, picture, width)
        except _Damaged:  # a reply with no stated length can be cut off unnoticed
            _download(wiki, revision["thumburl"], path, picture, width)
    except Busy as busy:
        if _has_failed_for_long(path) and _serves(wiki, busy, pictures[number - 1], size):
            raise CvxbenchError("its thumbnail has failed for a day, while others are served") from None
        raise Refused(f"{picture.title}: {busy}") from None
    path.with_suffix(".refused").unlink(missing_ok=True)
    found = read_credits(revision, wiki.url) | {"thumbnail_sha256": file_sha256(path), "path": path}
    picture = picture.model_copy(update=found)
    write_atomically(path.with_suffix(".json"), picture.model_dump_json(exclude_none=True))
    return picture


def _has_failed_for_long(path: Path) -> bool:
    """Commons answers 429 or 500 for a file that it can never render. That must not block a seed for good."""
    note = path.with_suffix(".refused")
    if not note.exists():
        write_atomically(note, "")
    return time.time() - note.stat().st_mtime > LASTING


def _serves(wiki: Wiki, busy: Busy, other: Picture, size: int) -> bool:
    """Whether another file can be had, once the wait that the server asked for is over."""
    wiki.wait_out(busy)
    try:
        return bool(wiki.download(_look_up(wiki, other, thumbnail_width(other, size))["thumburl"]))
    except (Refused, Unreachable):
        raise
    except (CvxbenchError, KeyError):
        return False


class _Damaged(CvxbenchError):
    pass


def _look_up_together(
    wiki: Wiki, pictures: Sequence[Picture], width: int, date: str | None
) -> dict[str, Json | None]:
    """By identity, each picture's revision if its title leads to it, and it is the latest at the date."""
    try:
        reply = _query(wiki, [p.title for p in pictures], width, **({"iistart": date} if date else {}))
    except (Unreachable, Refused):
        raise
    except CvxbenchError:  # One file that cannot be scaled fails the whole request.
        reply = {}
    return {p.identity: _pinned(p, (page_of(reply, p.title) or {}).get("imageinfo", [])) for p in pictures}


def _look_up(wiki: Wiki, picture: Picture, width: int) -> Json:
    """A picture's revision, even if its file has been renamed or uploaded anew."""
    titles, replaced = [picture.title], False
    for title in islice(titles, 1 + MAX_MOVES):  # The list grows as moves are found.
        pages = _query(wiki, [title], width, iilimit=MAX_REVISIONS).get("query", {}).get("pages", [])
        page: Json = next(iter(pages), {})
        if revision := _pinned(picture, page.get("imageinfo", [])):
            return revision
        replaced |= bool(page.get("imageinfo"))
        for target in [
            *(move.target for move in reversed(moves_from(wiki, title))),
            page.get("title", title),
        ]:
            if target not in titles:
                titles.append(target)
    raise Unusable(
        "it has been replaced, and the pinned revision is gone" if replaced else "it has been deleted"
    )


def _query(wiki: Wiki, titles: Sequence[str], width: int, **more: str | int) -> Json:
    return wiki.query(
        titles="|".join(titles),
        redirects=1,
        prop="imageinfo",
        iiprop="sha1|url|extmetadata",
        iiurlwidth=width,
        iiextmetadatafilter=FIELDS,
        **more,
    )


def _pinned(picture: Picture, revisions: Sequence[Json]) -> Json | None:
    return next((r for r in revisions if f"sha1:{r.get('sha1')}" == picture.identity), None)


def _download(wiki: Wiki, url: str, path: Path, picture: Picture, width: int) -> None:
    write_atomically(path, wiki.download(url))
    try:
        got = read_opaque(path, width).size
    except CvxbenchError:
        path.unlink(missing_ok=True)
        raise _Damaged("its download is not a whole picture") from None
    if not np.allclose(got, reduced(*original_size(picture), width), rtol=_SIZE_TOLERANCE, atol=1):
        path.unlink(missing_ok=True)
        raise Unusable("its thumbnail has the wrong size")  # such as the icon of a type with no renderer


def read_credits(revision: dict[str, Any], api_url: str) -> dict[str, str | None]:
    """The credit fields of a `Picture`, from an `imageinfo` entry. Any of them may be absent."""
    metadata = revision.get("extmetadata") or {}
    text = {name: plain_text(str(field.get("value") or "")) for name, field in metadata.items()}
    return {
        "author": text.get("Attribution") or text.get("Artist") or None,
        "licence": text.get("LicenseShortName") or text.get("UsageTerms") or None,
        "licence_url": _link(text.get("LicenseUrl", ""), api_url),
        "page": _link(revision.get("descriptionurl", ""), api_url),
    }


def plain_text(markup: str) -> str:
    """What a reader sees of some HTML, on one bounded line."""
    parser = _VisibleText()
    parser.feed(markup)
    parser.close()
    text = "".join(filter(str.isprintable, " ".join(parser.text.split())))
    return text if len(text) <= MAX_LENGTH else text[: MAX_LENGTH - 1] + "…"


def _link(url: str, base: str) -> str | None:
    if url.startswith("//"):
        return f"{urlsplit(base).scheme}:{url}"
    return url if url.startswith(("http://", "https://")) else None


class _VisibleText(HTMLParser):
    """Leaves out hidden elements, in which Commons' templates repeat their text for machines."""

    text = ""
    _hidden_tag, _hidden_depth = "", 0

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        hidden = "display:none" in (dict(attrs).get("style") or "").replace(" ", "")
        if self._hidden_depth:
            self._hidden_depth += tag == self._hidden_tag
        elif tag in ("style", "script") or (hidden and tag not in ("img", "br")):
            self._hidden_tag, self._hidden_depth = tag, 1
        elif tag in _BREAKS:
            self.text += " "

    def handle_endtag(self, tag: str) -> None:
        if self._hidden_depth:
            self._hidden_depth -= tag == self._hidden_tag
        elif tag in _BREAKS:
            self.text += " "

    def handle_data(self, data: str) -> None:
        if not self._hidden_depth:
            self.text += data
