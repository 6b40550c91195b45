"""Where a renamed file has gone. A redirect tells until its title is used again, and the log for good."""

from typing import NamedTuple

from cvxbench.pictures.wikimedia.client import Json, Wiki

MAX_MOVES = 5  # that are followed from one title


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
