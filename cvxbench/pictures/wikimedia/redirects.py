"""Where a renamed category has gone. A hard redirect is the wiki's own; a soft one is a template."""

import re

from cvxbench.pictures.wikimedia.client import Json, Wiki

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
