"""Zip archives: writing them, and unpacking them safely."""

import copy
import errno
import lzma
import os
import shutil
import stat
import tempfile
import unicodedata
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PureWindowsPath

from cvxbench.errors import CvxbenchError
from cvxbench.limits import (
    MAX_ARCHIVE_BYTES,
    MAX_ARCHIVE_FILES,
    MAX_ARCHIVE_RATIO,
    MAX_PICTURE_BYTES,
    MAX_TEXT_BYTES,
    check_limit,
)
from cvxbench.system.errors import working_in
from cvxbench.system.files import StrPath, is_clutter, portable_name

_FAULTS = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, RuntimeError, ValueError, OSError)
_ENCRYPTED, _UTF8 = 0x1, 0x800  # a member's flags
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_DOS_FOLDER = 0x10  # among its attributes

DEFLATE64 = 9
_STEP = 4096  # bytes read at once, few enough that what they unpack to fits in memory


@contextmanager
def unpacked(path: StrPath) -> Iterator[Path]:
    """A folder itself, or a scratch folder with the files of a zip archive, less the hidden ones.

    An archive that holds only another archive, as a service's "download all" gives, stands for that one.
    """
    path = Path(path)
    if path.is_dir():
        yield path
        return
    if not path.is_file():
        raise CvxbenchError(f"{path} does not exist; give a folder or a zip archive")
    if not zipfile.is_zipfile(path):
        raise CvxbenchError(f"cannot unpack {path}: give a folder or a whole zip archive")
    with tempfile.TemporaryDirectory(prefix="cvxbench-") as scratch:
        top = Path(scratch, "outer")
        files = _unpack(path, top, path)
        if len(files) == 1 and files[0].suffix.lower() == ".zip":
            _unpack(files[0], top := Path(scratch, "inner"), path)
        try:
            yield top
        except CvxbenchError as error:  # The scratch folder means nothing to the user.
            raise type(error)(str(error).replace(str(top), str(path))) from None


def _unpack(source: Path, folder: Path, path: Path) -> list[Path]:
    """`path` is the file that the user gave. Its size sets the limit, for an archive within it too."""
    folder.mkdir()
    try:
        with working_in(folder.parent), zipfile.ZipFile(source) as archive:
            return _extract(archive, path, folder)
    except _FAULTS as error:
        if isinstance(error, UnicodeEncodeError) or getattr(error, "errno", None) in _NO_ROOM:
            raise
        cause = getattr(error, "strerror", None) or error
        raise CvxbenchError(
            f"cannot unpack {path} as a zip archive: {cause}; unpack it, or get it again"
        ) from None


def _extract(archive: zipfile.ZipFile, path: Path, folder: Path) -> list[Path]:
    # zipfile never yields more than a member's stated size, so the stated sizes can be trusted.
    members = archive.infolist()
    total = sum(member.file_size for member in members)
    check_limit(str(path), len(members), MAX_ARCHIVE_FILES, "files")
    limit = min(MAX_ARCHIVE_BYTES, max(MAX_TEXT_BYTES, MAX_ARCHIVE_RATIO * path.stat().st_size))
    check_limit(str(path), total, limit, "bytes when unpacked")
    if total > shutil.disk_usage(folder).free:
        raise CvxbenchError(
            f"{path} unpacks to {total:,} bytes, and {folder.parents[1]} has no room; set TMPDIR"
        )
    written: dict[Path, int] = {}
    for member, parts in [(member, _parts(member, path)) for member in members if not _is_root(member)]:
        if _is_folder(member) or any(map(is_clutter, parts)):
            continue
        target = folder.joinpath(*map(portable_name, parts) if os.name == "nt" else parts)
        if written.get(target) == member.CRC:  # Some services list a file twice.
            continue
        if target.exists():
            raise CvxbenchError(f"{path} holds {member.filename!r} twice")
        target.parent.mkdir(parents=True, exist_ok=True)
        _copy(archive, member, target, path)
        written[target] = member.CRC
    return list(written)


def _copy(archive: zipfile.ZipFile, member: zipfile.ZipInfo, target: Path, path: Path) -> None:
    if member.flag_bits & _ENCRYPTED:
        raise CvxbenchError(f"{path} needs a password; unpack it, and give the folder")
    with target.open("wb") as file:
        if member.compress_type == DEFLATE64:
            file.writelines(inflate(archive, member))
        else:
            with archive.open(member) as source:
                shutil.copyfileobj(source, file)


def _is_root(member: zipfile.ZipInfo) -> bool:
    """Dropbox lists the archive's own folder, as `/`."""
    return member.filename in ("/", "\\", ".", "") and not member.file_size


def _is_folder(member: zipfile.ZipInfo) -> bool:
    marked = stat.S_ISDIR(member.external_attr >> 16) or member.external_attr & _DOS_FOLDER
    return member.filename.endswith(("/", "\\")) or bool(marked and not member.file_size)


def _name(member: zipfile.ZipInfo) -> str:
    """macOS writes UTF-8 without saying so, and splits accents from their letters."""
    name = member.filename
    if not member.flag_bits & _UTF8:
        with suppress(UnicodeError):
            name = name.encode("cp437").decode()
    return unicodedata.normalize("NFC", name)


def _parts(member: zipfile.ZipInfo, path: Path) -> tuple[str, ...]:
    name = PureWindowsPath(_name(member))  # which splits at either slash, and knows drives
    if name.anchor or any(not part.strip(". ") or PureWindowsPath(part).drive for part in name.parts):
        raise CvxbenchError(f"{path} is unsafe: {member.filename!r} would land outside its folder")
    if stat.S_ISLNK(member.external_attr >> 16):
        raise CvxbenchError(f"{path} is unsafe: {member.filename!r} is a link")
    check_limit(f"{member.filename!r} in {path}", member.file_size, MAX_PICTURE_BYTES, "bytes")
    return name.parts


def write_archive(path: Path, files: Iterable[tuple[str, bytes]]) -> None:
    """Write named files as a zip archive, whole or not at all. It records no date, owner or system."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with working_in(path), tempfile.TemporaryDirectory(prefix=".", dir=path.parent) as scratch:
        partial = Path(scratch, "archive")
        with zipfile.ZipFile(partial, "w") as archive:
            for name, data in files:
                member = zipfile.ZipInfo(name)
                member.create_system, member.external_attr = 3, (stat.S_IFREG | 0o644) << 16  # Unix
                archive.writestr(
                    member, data, zipfile.ZIP_STORED if name.endswith(".png") else zipfile.ZIP_DEFLATED
                )
        partial.replace(path)


def inflate(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Iterator[bytes]:
    """A member's bytes, and never more than its stated size."""
    from inflate64 import Inflater

    raw = copy.copy(member)
    raw.compress_type, raw.file_size = zipfile.ZIP_STORED, member.compress_size
    del raw.CRC  # which is that of the unpacked bytes
    inflater, size, checksum = Inflater(), 0, 0
    with archive.open(raw) as source:
        while packed := source.read(_STEP):
            data = inflater.inflate(packed)
            size, checksum = size + len(data), zlib.crc32(data, checksum)
            if size > member.file_size:
                break
            yield data
    if (size, checksum) != (member.file_size, member.CRC):
        raise zipfile.BadZipFile(f"{member.filename!r} is damaged")
