"""The photographs in a Commons category and its subcategories, listed once and cached."""

import logging
import re
import shutil
from collections.abc import Iterator
from itertools import islice, zip_longest
from pathlib import Path

from pydantic import BaseModel

from cvxbench.errors import CvxbenchError, Unreachable
from cvxbench.pictures.picture import Commons, Picture, lot
from cvxbench.pictures.wikimedia.client import Json, Wiki
from cvxbench.system.files import write_atomically
from cvxbench.text import counted

log = logging.getLogger(__name__)

# Each category costs a request, of which Commons allows a stranger ten a minute. So listing stops at enough.
ENOUGH_CATEGORIES = 12  # that hold photographs
ENOUGH_PHOTOGRAPHS, SURPLUS = 200, 4  # and that many times those wanted, since some will be skipped
MAX_CATEGORIES = 150
MAX_MEMBERS = 5_000  # of one category
_PHOTOGRAPHS = ("image/jpeg", "image/png", "image/tiff", "image/webp")
_CATEGORY_NAMESPACE = 14

SIGNS = {"tltemplates": "Template:Category redirect", "tllimit": "max"}
"""With `prop=info|templates`, these make a listing show which of its categories are redirects."""
_MAX_STEPS = 5
# The template, under the other names that Commons has for it.
_SOFT = re.compile(
    r"(?i)\{\{\s*(?:template:)?"
    r"(?:cat(?:egory)?[ _-]?red(?:ir(?:ect)?)?|see[ _]?cat|redirect[ _]?cat(?:egory)?)"
    r"\s*\|(?:[^|{}=]*(?<![1 ])\s*=[^|{}]*\|)*\s*(?:1\s*=)?([^|{}]+)"
)
_INERT = re.compile(r"(?s)<!--.*?-->|<nowiki>.*?</nowiki>")


class Category(BaseModel):
    """A category's direct members, sorted by title."""

    photographs: list[Picture]
    subcategories: list[str]


def listing_folder(wiki: Wiki, commons: Commons) -> Path:
    """Where all that a refresh forgets is cached."""
    return wiki.cache / "listings" / lot(0, category_title(commons.category))[:16]


def list_photographs(wiki: Wiki, commons: Commons, count: int) -> list[list[Picture]]:
    """Photographs enough to choose `count` from, by category, under whichever spelling holds enough."""
    if commons.depth < 0:
        raise CvxbenchError(f"the depth of subcategories must be 0 or more, not {commons.depth}")
    folder, asked = listing_folder(wiki, commons), category_title(commons.category)
    if commons.refresh:
        wiki.query(meta="siteinfo")  # keep the old listing if no new one can be had
        shutil.rmtree(folder, ignore_errors=True)
    spellings = dict.fromkeys(
        re.sub(r"(?<=[Ff]resco)e?s\b", ending, asked) for ending in (r"\g<0>", "s", "es")
    )
    found: dict[str, list[list[Picture]]] = {}
    for spelling in spellings:
        if (title := _cached_target(wiki, spelling, folder)) != spelling:
            log.info("%s redirects to %s.", spelling, title)
        if title not in found:
            found[title] = _enough(_walk(wiki, title, commons.depth, folder), count)
        if _size(found[title]) >= count:
            break
    first, best = next(iter(found)), max(found, key=lambda title: _size(found[title]))
    if found[best]:
        if best != first:
            log.warning("%s holds %s; using %s.", first, counted(_size(found[first]), "photograph"), best)
        if _size(found[best]) < count:
            log.warning(
                "%s is too small: it holds %s, and %d are wanted. "
                "Give another --category, or a greater --depth.",
                best,
                counted(_size(found[best]), "photograph"),
                count,
            )
        return found[best]
    shutil.rmtree(folder, ignore_errors=True)
    raise CvxbenchError(
        f"no photographs in {' or '.join(spellings)} at {wiki.url}, to a depth of {commons.depth}; "
        "it may have been renamed: give another --category"
    )


def deal(groups: list[list[Picture]], seed: int) -> list[Picture]:
    """Every picture once, in a seeded order that takes one from each category in turn."""
    hands = [sorted(group, key=lambda picture: lot(seed, picture.title)) for group in groups]
    hands.sort(key=lambda hand: lot(seed, hand[0].category or ""))
    dealt: dict[str, Picture] = {}
    for turn in zip_longest(*hands):
        for picture in filter(None, turn):
            dealt.setdefault(picture.identity, picture)
    return list(dealt.values())


def as_photograph(title: str, revision: Json, category: str | None = None) -> Picture | None:
    """The picture that an `imageinfo` entry describes, unless it is another kind of file."""
    if revision.get("mime") not in _PHOTOGRAPHS or not all(map(revision.get, ("sha1", "width", "height"))):
        return None
    return Picture(
        source="commons",
        title=title,
        identity=f"sha1:{revision['sha1']}",
        category=category,
        original_size=(revision["width"], revision["height"]),
    )


def _size(groups: list[list[Picture]]) -> int:
    return len({picture.title for group in groups for picture in group})


def _cached_target(wiki: Wiki, title: str, folder: Path) -> str:
    path = folder / f"{lot(0, title)[:16]}.redirect"
    if path.is_file() and (target := path.read_text("utf-8", "replace")).startswith("Category:"):
        return target
    try:
        target = follow_redirects(wiki, title)
    except Unreachable:
        if path.with_suffix(".json").is_file():  # Release 1.0 listed it, and noted no redirects.
            return title
        raise
    write_atomically(path, target)
    return target


def _enough(categories: Iterator[Category], count: int) -> list[list[Picture]]:
    groups = []
    for category in islice(categories, MAX_CATEGORIES):
        if category.photographs:
            groups.append(category.photographs)
        if len(groups) >= ENOUGH_CATEGORIES and sum(map(len, groups)) >= max(
            ENOUGH_PHOTOGRAPHS, SURPLUS * count
        ):
            break
    return groups


def _walk(wiki: Wiki, root: str, depth: int, folder: Path) -> Iterator[Category]:
    """Breadth first, and each category once: they form cycles."""
    seen, level = {root}, {root}
    while level and depth >= 0:
        children = set()
        # By lot, so that a level which is cut short is not all from the start of the alphabet.
        for title in sorted(level, key=lambda title: lot(0, title)):
            yield (category := _cached_category(wiki, title, folder))
            children.update(category.subcategories)
        seen, level, depth = seen | children, children - seen, depth - 1


def _cached_category(wiki: Wiki, title: str, folder: Path) -> Category:
    path = folder / f"{lot(0, title)[:16]}.json"
    try:
        return Category.model_validate_json(path.read_bytes())
    except (OSError, ValueError):
        category = _list_category(wiki, title)
    log.debug("Listed %s: %d photographs.", title, len(category.photographs))
    write_atomically(path, category.model_dump_json(exclude_none=True))
    return category


def _list_category(wiki: Wiki, title: str) -> Category:
    files: dict[str, Json] = {}
    subcategories, redirects = set(), set()
    # No thumbnail is asked for here: one file that cannot be scaled would fail the whole request.
    for page in wiki.pages(
        generator="categorymembers",
        gcmtitle=title,
        gcmtype="file|subcat",
        gcmlimit=500,
        prop="imageinfo|info|templates",
        iiprop="size|mime|sha1",
        **SIGNS,
    ):
        if page.get("ns") == _CATEGORY_NAMESPACE:
            subcategories.add(page["title"])
            redirects |= {page["title"]} if is_redirect(page) else set()
        elif page.get("imageinfo"):
            files.setdefault(page["title"], page["imageinfo"][0])  # later replies may hold older revisions
        if len(files) + len(subcategories) >= MAX_MEMBERS:
            break
    subcategories = subcategories - redirects | {follow_redirects(wiki, name) for name in sorted(redirects)}
    photographs = filter(None, (as_photograph(name, info, title) for name, info in sorted(files.items())))
    return Category(photographs=list(photographs), subcategories=sorted(subcategories))


def category_title(category: str) -> str:
    """A category's name as the wiki spells its page's title."""
    name = " ".join(category.replace("_", " ").replace("\u200e", "").split()).strip("[]: ")
    name = re.sub(r"(?i)^category\s*:\s*", "", name)
    return f"Category:{name[:1].upper()}{name[1:]}"


def is_redirect(page: Json) -> bool:
    """Whether a page that was listed with `SIGNS` is a redirect of either kind."""
    return bool(page.get("redirect") or page.get("templates"))


def follow_redirects(wiki: Wiki, title: str) -> str:
    """The category at the end of the redirects from `title`. If they go round, `title` itself."""
    current = title
    for _ in range(_MAX_STEPS):
        reply = wiki.query(
            titles=current, redirects=1, prop="revisions|templates|links", rvprop="content", rvslots="main",
            plnamespace=14, **SIGNS,
        )  # fmt: skip
        page: Json = next(iter(reply.get("query", {}).get("pages", [])), {})
        if not page.get("title", "").startswith("Category:"):
            return current
        current = str(page["title"])
        if not (target := _soft_target(page)):
            return current
        current = category_title(target)
    return title


def _soft_target(page: Json) -> str | None:
    revision: Json = next(iter(page.get("revisions", [])), {})
    text = _INERT.sub("", revision.get("slots", {}).get("main", {}).get("content", ""))
    if found := _SOFT.search(text):
        return found[1].strip()
    links = page.get("links", [])  # Under any other name, the template still links to the target.
    return links[0]["title"] if page.get("templates") and len(links) == 1 else None
