"""Writing the site into a folder that may also hold other people's files."""

import hashlib
import json
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from cvxbench.errors import CvxbenchError
from cvxbench.files import write_atomically
from cvxbench.store.formats import FORMAT, read_json

LEDGER = ".cvxbench-site.json"
"""Lists the files that cvxbench wrote, which are the only ones that it will replace or remove."""
_PLAIN = re.compile(r"[a-z0-9][a-z0-9_-]{0,59}")
_DEVICE = re.compile(r"con|prn|aux|nul|com\d|lpt\d")  # names that Windows reserves
_SITE_PATH = re.compile(r"\.nojekyll|([a-z0-9][a-z0-9_-]*/)*[a-z0-9][a-z0-9_-]*\.[a-z]+")


def slug(text: str) -> str:
    """A name for `text` that is safe in any URL and file system, and differs for any other text.

    >>> slug("paper"), slug("solvers.greedy")
    ('paper', 'solvers-greedy--708fa9df')
    """
    if _PLAIN.fullmatch(text) and "--" not in text and not _DEVICE.fullmatch(text):
        return text
    stem = "-".join(re.findall(r"[a-z0-9]+", text.lower()))[:40] or "x"
    return f"{stem}--{hashlib.sha256(text.encode(errors='backslashreplace')).hexdigest()[:8]}"


def write_site(files: Mapping[str, bytes], out: Path, *, called: str = "") -> None:
    """Make `out` hold `files`, and no longer those of an earlier build. Nothing else in it is touched."""
    ours = _read_ledger(out)
    changed = [name for name, data in files.items() if not _holds(out / name, data)]
    for name in changed:
        if _is_blocked(out, name) or (name not in ours and (out / name).exists()):
            raise CvxbenchError(
                f"the site needs {name} in {called or out}, where something that cvxbench did not write "
                "is in the way; move that, or choose another place"
            )
    # Listed before they are written, so that the next build knows them even if this one is killed.
    _write_ledger(out, ours | set(changed))
    for name in changed:
        write_atomically(out / name, files[name])
    for name in ours - files.keys():
        if not _is_blocked(out, name):
            _remove(out, name)
    _write_ledger(out, (ours & files.keys()) | set(changed))


def _holds(path: Path, data: bytes) -> bool:
    return path.is_file() and path.stat().st_size == len(data) and path.read_bytes() == data


def _is_blocked(out: Path, name: str) -> bool:
    """Whether the way to a file passes a link, or has a file for a folder or a folder for the file."""
    path, folders = out / name, [out / parent for parent in Path(name).parents[:-1]]
    return path.is_symlink() or path.is_dir() or any(f.is_symlink() or f.is_file() for f in folders)


def _remove(out: Path, name: str) -> None:
    (out / name).unlink(missing_ok=True)
    with suppress(OSError):  # The first folder that is not empty ends this.
        for parent in Path(name).parents[:-1]:
            (out / parent).rmdir()


def _read_ledger(out: Path) -> set[str]:
    names = read_json(out / LEDGER).get("files") if (out / LEDGER).exists() else []
    if not isinstance(names, list) or not all(isinstance(n, str) and _SITE_PATH.fullmatch(n) for n in names):
        raise CvxbenchError(f"{out / LEDGER} is damaged; remove the old site, and build it again")
    return set(names)


def _write_ledger(out: Path, names: set[str]) -> None:
    write_atomically(out / LEDGER, json.dumps({"format": FORMAT, "files": sorted(names)}, indent=0) + "\n")
