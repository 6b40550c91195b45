"""Errors of the operating system, as one line with the path and a remedy."""

import errno
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_PLACE = "while working in "
_IN_SOLVER = "the solver failed"
_ELSEWHERE = "use another folder (--root, --out, CVXBENCH_CACHE or TMPDIR)"
_LESS = "lower --size or --jobs, or use a machine with more memory"
_REMEDIES = {
    "ENOSPC EDQUOT": f"free some space there, or {_ELSEWHERE}",
    "EFBIG": f"raise the limit on a file's size (ulimit -f), or {_ELSEWHERE}",
    "EACCES EPERM EROFS": f"check its permissions, or {_ELSEWHERE}",
    "ENOENT ELOOP": "check the path, and any link in it",
    "EEXIST ENOTDIR EISDIR ENOTEMPTY": "move what is in the way, or give another path",
    "ENAMETOOLONG EILSEQ": "use a shorter or plainer name",
    "EMFILE ENFILE": "lower --jobs, or raise the limit on open files (ulimit -n)",
    "EAGAIN": "lower --jobs, or raise the limit on processes (ulimit -u)",
    "ENOMEM": _LESS,
}
# How OpenCV, GEOS, the loader of shared libraries and Python's threads say that memory has run out.
_NO_MEMORY = ("Insufficient memory", "bad_alloc", "failed to map segment", "can't start new thread")


@contextmanager
def working_in(path: Path) -> Iterator[None]:
    """Note `path` on an error. A failed write names no file, and nor does a lack of memory."""
    try:
        yield
    except Exception as error:
        if explain(error):
            error.add_note(f"{_PLACE}{path}")
        raise


def keep_traceback(error: BaseException) -> None:
    """Note that a solver raised `error`, so that its author sees where, and not our one line."""
    error.add_note(_IN_SOLVER)


def explain(error: BaseException) -> str | None:
    """The line for an error that the system caused. None for any other."""
    if _IN_SOLVER in getattr(error, "__notes__", ()):
        return None
    notes = [note for note in getattr(error, "__notes__", ()) if note.startswith(_PLACE)]
    place = notes[0].removeprefix(_PLACE) if notes else None
    if isinstance(error, UnicodeEncodeError):
        return (
            f"{error.object[:300]!a} cannot be written in this locale's encoding, "
            f"{sys.getfilesystemencoding()}; set PYTHONUTF8=1, or use a name in ASCII"
        )
    if isinstance(error, OSError):
        code = errno.errorcode.get(error.errno or 0)
        remedies = (remedy for codes, remedy in _REMEDIES.items() if code in codes.split())
        remedy = next(remedies, f"check that disk and try again, or {_ELSEWHERE}")
        path = error.filename2 or error.filename or place or f"the output, or {tempfile.tempdir or 'TMPDIR'}"
        return f"{path}: {error.strerror or ' '.join(str(error).split())}; {remedy}"
    if isinstance(error, MemoryError) or any(words in str(error) for words in _NO_MEMORY):
        return f"too little memory{f' for {place}' if place else ''}; {_LESS}"
    return None
