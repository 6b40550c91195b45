"""Settings as people write them in TOML files: recipes and benchmarks."""

import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from cvxbench.errors import CvxbenchError
from cvxbench.store.formats import check_format
from cvxbench.system.files import read_text


def read_toml(path: Path) -> dict[str, Any]:
    """A file's settings, of which there must be some."""
    try:
        written = tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError, ValueError) as error:
        raise CvxbenchError(f"{path}: not valid TOML: {error}") from None
    if not written:
        raise CvxbenchError(f"{path} has no settings")
    return written


def known_settings(written: dict[str, Any], known: Sequence[str], where: object) -> dict[str, Any]:
    """The settings under their names in lower case, if each is among the `known` and is given once."""
    settings = check_format({key.strip().lower(): value for key, value in written.items()}, where)
    if len(settings) < len(written):
        raise CvxbenchError(f"{where}: a setting is given twice, in different letter case")
    settings.pop("format", None)
    if unknown := [key for key in settings if key not in known]:
        raise CvxbenchError(f"{where}: there is no setting {unknown[0]!r}; there are: {', '.join(known)}")
    return settings
