"""What a dataset remembers of a source picture, and the settings that choose one."""

import hashlib
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field


class Picture(BaseModel):
    """A source picture's identity and credits, as a manifest stores them. Credits are plain text."""

    model_config = ConfigDict(frozen=True)

    source: Literal["commons", "folder", "painted"] = "folder"
    title: str
    identity: str = ""
    """What the digest covers: a Commons revision, a file's hash or a painter's seed."""
    author: str | None = None
    licence: str | None = None
    licence_url: str | None = None
    page: str | None = None
    category: str | None = None
    """The Commons category in which it was found."""
    original_size: tuple[int, int] | None = None
    """A Commons revision's width and height, which fix the size of its thumbnail."""
    thumbnail_sha256: str | None = None
    """What Commons sent. It renders thumbnails on demand, so another day's may differ a little."""
    path: Path | None = Field(default=None, exclude=True)
    """Where the file is on this machine. It is never stored."""


@dataclass(frozen=True)
class Commons:
    """Where and how to look for pictures on Wikimedia Commons, or on any other MediaWiki."""

    api_url: str | None = None
    """By default `CVXBENCH_API_URL`, else that of Commons."""
    category: str = "Frescoes"
    contact: str | None = None
    """An e-mail address or URL of yours, for the User-Agent. By default `CVXBENCH_CONTACT`."""
    depth: int = 4
    """How many levels of subcategories to enter. Deep ones drift off the subject."""
    refresh: bool = False
    """Ask the wiki again what it holds, although a listing is cached."""
    catalogue: int | None = None
    """The version of the catalogue to pick from, in place of the category."""
    reserved: tuple[tuple[int, int, int], ...] = ()
    """The seed, the count and the size of other builds, whose files of the catalogue are not to be picked."""


def lot(seed: int, name: str | int) -> str:
    """The lot that `name` draws. Sorting by it shuffles alike on every machine, and it hides the seed."""
    return hashlib.sha256(f"{seed}/{name}".encode(errors="replace")).hexdigest()
