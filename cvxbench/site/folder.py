"""Writing the site into a folder that may also hold other people's files."""

import json
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from cvxbench.errors import CvxbenchError
from cvxbench.store.formats import FORMAT, read_json
from cvxbench.system.files import write_atomically

FILE_LIST = ".cvxbench-site.json"
"""Lists the files that cvxbench wrote, which are the only ones that it will replace or remove."""
_SITE_PATH = re.compile(r"\.nojekyll|([a-z0-9][a-z0-9_-]*/)*[a-z0-9][a-z0-9_-]*\.[a-z]+")


def write_site(files: Mapping[str, bytes], out: Path, *, called: str = "") -> None:
    """Make `out` hold `files`, and no longer those of an earlier build. Nothing else in it is touched."""
    ours = _read_file_list(out)
    changed = [name for name, data in files.items() if not _holds(out / name, data)]
    for name in changed:
        if _is_blocked(out, name) or (name not in ours and (out / name).exists()):
            raise CvxbenchError(
                f"the site needs {name} in {called or out}, where something that cvxbench did not write "
                "is in the way; move that, or choose another place"
            )
    # Listed before they are written, so that the next build knows them even if this one is killed.
    _write_file_list(out, ours | set(changed))
    for name in changed:
        write_atomically(out / name, files[name])
    for name in ours - files.keys():
        if not _is_blocked(out, name):
            _remove(out, name)
    _write_file_list(out, (ours & files.keys()) | set(changed))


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


def _read_file_list(out: Path) -> set[str]:
    names = read_json(out / FILE_LIST).get("files") if (out / FILE_LIST).exists() else []
    if not isinstance(names, list) or not all(isinstance(n, str) and _SITE_PATH.fullmatch(n) for n in names):
        raise CvxbenchError(f"{out / FILE_LIST} is damaged; remove the old site, and build it again")
    return set(names)


def _write_file_list(out: Path, names: set[str]) -> None:
    write_atomically(out / FILE_LIST, json.dumps({"format": FORMAT, "files": sorted(names)}, indent=0) + "\n")
