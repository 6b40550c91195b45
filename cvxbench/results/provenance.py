"""What a record says of where it was made, and what it must not say: no user, host or absolute path."""

import functools
import getpass
import hashlib
import os
import platform
import re
import sys
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path, PureWindowsPath
from typing import Any

from cvxbench import __version__

_LIBRARIES = ("numpy", "scipy", "shapely", "numba", "cv2", "Box2D", "torch", "jax", "diffusers")
_NOBODY = {
    "",
    "admin",
    "localhost",
    "root",
    "runner",
    "test",
    "ubuntu",
    "user",
}  # names that give nothing away
_START = r"(?:/|[A-Za-z]:[\\/]|\\\\)"
_QUOTED_PATH = re.compile(rf"""(?<=["']){_START}[^"'\n]+(?=["'])""")
_BARE_PATH = re.compile(rf"""(?:file://|(?<![\w./\\>)\]~…])(?!//)){_START}[\w.~][^\s"'(),;:<>]*""")
_CONTROLS = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]|[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]")


def library_versions() -> dict[str, str]:
    """The versions of Python, of cvxbench and of the well-known libraries that this process has loaded."""
    loaded = {name: getattr(sys.modules.get(name), "__version__", None) for name in _LIBRARIES}
    ours = {"cvxbench": __version__, "python": platform.python_version()}
    return ours | {name: str(version) for name, version in loaded.items() if version}


@functools.cache
def machine() -> str:
    """The system, processor and number of cores."""
    processor = platform.machine()
    with suppress(OSError):
        if named := re.search(r"model name\s*:(.+)", Path("/proc/cpuinfo").read_text()):
            processor = " ".join(named[1].split())
    return f"{platform.system()}, {processor}, {os.cpu_count()} cores"


def without_paths(text: str, folders: Iterable[Path] = ()) -> str:
    """Text with each absolute path cut to its last part, and with no control character."""
    text = _CONTROLS.sub("", text.replace("\r\n", "\n").replace("\r", "\n"))
    # Only a folder that we know can be told from the words around it when its name has spaces.
    home = os.path.expanduser("~")  # noqa: PTH111 (never raises)
    known = {str(folder) for folder in (*folders, home, Path.cwd(), sys.prefix, tempfile.gettempdir())}
    for folder in sorted(known, key=len, reverse=True):
        text = text.replace(folder, re.sub(r"[\s\"'(),;]", "_", folder))
    for pattern in (_QUOTED_PATH, _BARE_PATH):
        text = pattern.sub(lambda path: PureWindowsPath(path[0]).name, text)
    return text


def anonymous(text: str, folders: Iterable[Path] = ()) -> str:
    """What a solver printed or raised, without paths, and without the user's and the host's names."""
    text = without_paths(text, folders)
    names = {platform.node(): "<host>", platform.node().partition(".")[0]: "<host>"}
    with suppress(KeyError, OSError, ImportError):
        names[getpass.getuser()] = "<user>"
    for name, stand_in in names.items():
        if name.lower() not in _NOBODY:
            text = re.sub(rf"(?<![^\W_]){re.escape(name)}(?![^\W_])", stand_in, text)
    return text


def portable(value: Any, root: Path) -> Any:
    """An option or a word of a command without its absolute paths. Different ones stay different."""
    if isinstance(value, list):
        return [portable(item, root) for item in value]
    if isinstance(value, dict):
        return {key: portable(item, root) for key, item in value.items()}
    if not isinstance(value, str):
        return value

    def shortened(text: str) -> str:
        if Path(text).is_relative_to(root):
            return Path(text).relative_to(root).as_posix()
        mark = hashlib.sha256(os.fsencode(text)).hexdigest()[:8]
        return f"<{mark}>/{anonymous(PureWindowsPath(text).name)}"

    if Path(value).is_absolute() and len(value) > 1:
        return shortened(value)
    return _BARE_PATH.sub(lambda path: shortened(path[0]), value.replace(f"{root}{os.sep}", ""))
