"""What a dataset remembers of a source picture."""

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
    path: Path | None = Field(default=None, exclude=True)
    """Where the file is on this machine. It is never stored."""
