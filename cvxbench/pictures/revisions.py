"""One revision of a Commons file: its thumbnail and its credits, downloaded once and cached."""

from contextlib import suppress
from pathlib import Path

import numpy as np

from cvxbench.errors import CvxbenchError
from cvxbench.files import file_sha256, write_atomically
from cvxbench.pictures.credits import FIELDS, read_credits
from cvxbench.pictures.decode import read_opaque, reduced
from cvxbench.pictures.picture import Picture, lot
from cvxbench.pictures.thumbnails import original_size, thumbnail_width
from cvxbench.pictures.wiki import Json, Wiki

MAX_REVISIONS = 50  # of one file, searched from the newest
_SIZE_TOLERANCE = 0.02  # renderers round differently


def fetch_revision(wiki: Wiki, picture: Picture, size: int) -> Picture:
    """The picture with its credits and `path`, from the cache or else from the wiki."""
    width = thumbnail_width(picture, size)
    path = wiki.cache / "pictures" / f"{lot(width, picture.identity + picture.title)[:32]}.thumbnail"
    record = path.with_suffix(".json")
    with suppress(OSError, ValueError):
        cached = Picture.model_validate_json(record.read_bytes())
        if cached.thumbnail_sha256 == file_sha256(path):
            return cached.model_copy(update={"category": picture.category, "path": path})
    # The URL is never cached: after a re-upload it would serve the new picture.
    revision = _look_up(wiki, picture, width)
    try:
        _download(wiki, revision["thumburl"], path, picture, width)
    except _Damaged:  # a reply with no stated length can be cut off unnoticed
        _download(wiki, revision["thumburl"], path, picture, width)
    found = read_credits(revision, wiki.url) | {"thumbnail_sha256": file_sha256(path), "path": path}
    picture = picture.model_copy(update=found)
    write_atomically(record, picture.model_dump_json(exclude_none=True))
    return picture


class _Damaged(CvxbenchError):
    pass


def _look_up(wiki: Wiki, picture: Picture, width: int) -> Json:
    reply = wiki.query(
        titles=picture.title,
        redirects=1,
        prop="imageinfo",
        iiprop="sha1|url|extmetadata",
        iilimit=MAX_REVISIONS,
        iiurlwidth=width,
        iiextmetadatafilter=FIELDS,
    )
    revisions: list[Json] = [
        revision for page in reply.get("query", {}).get("pages", []) for revision in page.get("imageinfo", [])
    ]
    if not revisions:
        raise CvxbenchError("it has been deleted")
    for revision in revisions:
        if f"sha1:{revision.get('sha1')}" == picture.identity:
            if "thumburl" not in revision:
                raise CvxbenchError("the wiki has no thumbnail of it")
            return revision
    raise CvxbenchError("it has been replaced, and the pinned revision is gone")


def _download(wiki: Wiki, url: str, path: Path, picture: Picture, width: int) -> None:
    write_atomically(path, wiki.download(url))
    try:
        got = read_opaque(path, width).size
    except CvxbenchError:
        path.unlink(missing_ok=True)
        raise _Damaged("its download is not a whole picture") from None
    if not np.allclose(got, reduced(*original_size(picture), width), rtol=_SIZE_TOLERANCE, atol=1):
        path.unlink(missing_ok=True)
        raise CvxbenchError("its thumbnail has the wrong size")  # such as the icon of a type with no renderer
