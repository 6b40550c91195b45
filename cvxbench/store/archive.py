"""Zip archives: the same bytes for the same files, and unpacked only within their folder and the limits."""

import shutil
import stat
import tempfile
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path, PureWindowsPath

from cvxbench.errors import CvxbenchError
from cvxbench.files import StrPath
from cvxbench.limits import (
    MAX_ARCHIVE_BYTES,
    MAX_ARCHIVE_FILES,
    MAX_ARCHIVE_RATIO,
    MAX_PICTURE_BYTES,
    MAX_TEXT_BYTES,
    check_limit,
)

_FAULTS = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, OSError)


@contextmanager
def unpacked(path: StrPath) -> Iterator[Path]:
    """A folder itself, or a scratch folder with the files of a zip archive, less the hidden ones."""
    path = Path(path)
    if path.is_dir():
        yield path
        return
    if not path.is_file():
        raise CvxbenchError(f"{path} does not exist; give a folder or a zip archive")
    if not zipfile.is_zipfile(path):
        raise CvxbenchError(f"cannot unpack {path}: give a folder or a whole zip archive")
    with tempfile.TemporaryDirectory(prefix="cvxbench-") as scratch:
        try:
            with zipfile.ZipFile(path) as archive:
                _extract(archive, path, Path(scratch))
        except _FAULTS as error:
            raise CvxbenchError(f"cannot unpack {path} as a zip archive: {error}") from None
        try:
            yield Path(scratch)
        except CvxbenchError as error:  # The scratch folder means nothing to the user.
            raise type(error)(str(error).replace(scratch, str(path))) from None


def _extract(archive: zipfile.ZipFile, path: Path, folder: Path) -> None:
    # zipfile never yields more than a member's stated size, so the stated sizes can be trusted.
    members = archive.infolist()
    total = sum(member.file_size for member in members)
    check_limit(str(path), len(members), MAX_ARCHIVE_FILES, "files")
    limit = min(MAX_ARCHIVE_BYTES, max(MAX_TEXT_BYTES, MAX_ARCHIVE_RATIO * path.stat().st_size))
    check_limit(str(path), total, limit, "bytes when unpacked")
    if total > shutil.disk_usage(folder).free:
        raise CvxbenchError(f"{path} unpacks to {total:,} bytes, for which {folder.parent} has no room")
    for member, parts in [(member, _parts(member, path)) for member in members]:
        if member.filename.endswith(("/", "\\")) or any(p[0] == "." or p == "__MACOSX" for p in parts):
            continue
        target = folder.joinpath(*parts)
        if target.exists():
            raise CvxbenchError(f"{path} holds {member.filename!r} twice")
        target.parent.mkdir(parents=True, exist_ok=True)
        with archive.open(member) as source, target.open("wb") as file:
            shutil.copyfileobj(source, file)


def _parts(member: zipfile.ZipInfo, path: Path) -> tuple[str, ...]:
    name = PureWindowsPath(member.filename)  # which splits at either slash, and knows drives
    if name.anchor or any(not part.strip(". ") or PureWindowsPath(part).drive for part in name.parts):
        raise CvxbenchError(f"{path} is unsafe: {member.filename!r} would land outside its folder")
    if stat.S_ISLNK(member.external_attr >> 16):
        raise CvxbenchError(f"{path} is unsafe: {member.filename!r} is a link")
    check_limit(f"{member.filename!r} in {path}", member.file_size, MAX_PICTURE_BYTES, "bytes")
    return name.parts


def write_archive(path: Path, files: Iterable[tuple[str, bytes]]) -> None:
    """Write named files as a zip archive, whole or not at all. It records no date, owner or system."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".", dir=path.parent) as scratch:
        partial = Path(scratch, "archive")
        with zipfile.ZipFile(partial, "w") as archive:
            for name, data in files:
                member = zipfile.ZipInfo(name)
                member.create_system, member.external_attr = 3, (stat.S_IFREG | 0o644) << 16  # Unix
                archive.writestr(
                    member, data, zipfile.ZIP_STORED if name.endswith(".png") else zipfile.ZIP_DEFLATED
                )
        partial.replace(path)
