"""Files and folders: reading text as people save it, writing whole files, and walking through a folder."""

import codecs
import hashlib
import logging
import os
import re
import secrets
from collections.abc import Iterator
from pathlib import Path

import platformdirs

from cvxbench.errors import CvxbenchError
from cvxbench.limits import MAX_TEXT_BYTES, check_limit
from cvxbench.system.errors import working_in

log = logging.getLogger(__name__)

StrPath = str | os.PathLike[str]

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)

_RESERVED = re.compile(r"(?i)(con|prn|aux|nul|com[0-9¹²³]|lpt[0-9¹²³])(?= *(\.|$))")

_CLUTTER = (
    "__macosx",
    "@eadir",
    "$recycle.bin",
    "system volume information",
    "thumbs.db",
    "desktop.ini",
    "icon\r",
)


def portable_name(name: str) -> str:
    """`name`, with an underscore if Windows allows no file or folder to have it.

    >>> portable_name("aux"), portable_name("NUL.v2"), portable_name("end."), portable_name("auxerre")
    ('aux_', 'NUL_.v2', 'end._', 'auxerre')
    """
    if device := _RESERVED.match(name):
        name = f"{device[1]}_{name[device.end() :]}"
    return f"{name}_" if name.endswith((".", " ")) else name


def cache_folder(part: str) -> Path:
    """The folder `part` of the user's cache (`CVXBENCH_CACHE` overrides), created if need be."""
    folder = Path(os.environ.get("CVXBENCH_CACHE") or platformdirs.user_cache_dir("cvxbench")) / part
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def read_text(path: Path, *, legacy: bool = False) -> str:
    """A file in UTF-8, UTF-16 or UTF-32, with its line ends as `\\n`.

    With `legacy`, any other file is read as Windows-1252. That suits files where only ASCII matters.
    """
    try:
        check_limit(str(path), path.stat().st_size, MAX_TEXT_BYTES, "bytes")
        data = path.read_bytes()
    except OSError as error:
        raise CvxbenchError(f"cannot read {path}: {error.strerror}") from None
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError as error:
        if not legacy:
            line = data.count(b"\n", 0, error.start) + 1
            raise CvxbenchError(f"{path} line {line}: not Unicode text; save the file as UTF-8") from None
        text = data.decode("cp1252", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if data[1:2] == b"\0":
        return "utf-16-le"
    return "utf-16-be" if data[:1] == b"\0" else "utf-8"


def write_atomically(path: Path, data: bytes | str) -> None:
    """Write a file so that a reader sees the old content or the new, never a part."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{secrets.token_hex(8)}.part")
    try:
        with working_in(path):
            partial.write_bytes(data.encode() if isinstance(data, str) else data)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def file_sha256(path: Path) -> str:
    """The SHA-256 of a file's bytes, in hexadecimal."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def is_clutter(name: str) -> bool:
    """Whether a file or folder is hidden, or is a system's own."""
    return name.startswith(".") or name.lower() in _CLUTTER or name.endswith("Zone.Identifier")


def walk(top: Path, *, every_link: bool = False) -> Iterator[tuple[Path, list[Path]]]:
    """Each folder once, with its files, sorted. Whatever cannot be entered is named in a warning.

    Without `every_link`, a folder within `top` goes by its own path, and no link leads above `top`.
    """
    home, visited = top.resolve(), set[Path]()

    def unreadable(error: OSError) -> None:
        log.warning("Skipped %s: %s.", error.filename, error.strerror)

    for name, folders, files in os.walk(top, onerror=unreadable, followlinks=True):
        folder = Path(name)
        real = folder.resolve()
        if real in visited or (
            not every_link and folder != top and folder.is_symlink() and _is_near(real, home)
        ):
            if not every_link:
                log.warning("Skipped %s: it is a link to %s, which would repeat what is read.", folder, real)
            folders.clear()
            continue
        visited.add(real)
        folders[:] = sorted(child for child in folders if not is_clutter(child))
        paths = [folder / child for child in sorted(files) if not is_clutter(child)]
        for path in paths:
            if not os.path.exists(path):  # noqa: PTH110 (never raises)
                log.warning("Skipped %s: it is a link to something that is not there.", path)
            elif path.suffix.lower() == ".lnk":
                log.warning("Skipped %s: it is a Windows shortcut; put what it points to in its place.", path)
        yield folder, list(filter(os.path.isfile, paths))


def _is_near(real: Path, home: Path) -> bool:
    within = real.is_relative_to(home) and not any(map(is_clutter, real.relative_to(home).parts))
    return within or home.is_relative_to(real)
