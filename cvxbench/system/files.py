"""Reading text as people save it, writing files whole or not at all, and the cache folder."""

import codecs
import csv
import hashlib
import io
import os
import re
import secrets
from collections.abc import Iterable
from pathlib import Path

import platformdirs

from cvxbench.errors import CvxbenchError
from cvxbench.limits import MAX_TEXT_BYTES, check_limit
from cvxbench.system.errors import working_in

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


def csv_text(rows: Iterable[Iterable[object]]) -> str:
    """Rows as CSV in which no text can become a formula, at whichever separator a spreadsheet splits it.

    None splits at a space, but some drop the spaces after a separator.

    >>> csv_text([["a; =1", "-b", -1, "Box 3 - north"]]).strip()
    "a; '=1,'-b,-1,Box 3 - north"
    """

    def inert(text: str) -> str:
        return re.sub(r"""((?:^|[;,|])[" ]*)(?=[=+@-])""", r"\1'", one_line(text))

    file = io.StringIO()
    csv.writer(file).writerows(
        [inert(cell) if isinstance(cell, str) else cell for cell in row] for row in rows
    )
    return file.getvalue()


def one_line(text: str) -> str:
    """Text on one line, without control characters."""
    return "".join(filter(str.isprintable, " ".join(text.split())))


def file_sha256(path: Path) -> str:
    """The SHA-256 of a file's bytes, in hexadecimal."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
