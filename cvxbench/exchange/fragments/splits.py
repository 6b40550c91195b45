"""Importing only some puzzles: those of a list, or of a split that RePAIR's own package names."""

import importlib
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from cvxbench.errors import CvxbenchError
from cvxbench.exchange.fragments.source import Source
from cvxbench.system.files import StrPath, read_text
from cvxbench.text import counted

_MODULES = ("repair_dataset.splits.splits", "repair_dataset.split")  # its newer and its older place


def in_split(sources: Sequence[Source], split: StrPath, where: StrPath) -> list[Source]:
    """The sources that a split names, all of which must be there."""
    names = {name.lower(): name for name in _names(split)}
    chosen = [source for source in sources if source.name.name.lower() in names]
    if missing := sorted(
        names[key] for key in names.keys() - {source.name.name.lower() for source in chosen}
    ):
        raise CvxbenchError(
            f"{where} lacks {len(missing)} of the split's {counted(len(names), 'puzzle')}: "
            f"{', '.join(missing)}"
        )
    return chosen


def _names(split: StrPath) -> list[str]:
    if (word := str(split).lower()) not in ("train", "test"):
        if not (
            names := re.findall(r"[^\s,;\"'\[\]]+", re.sub("#.*", "", read_text(Path(split), legacy=True)))
        ):
            raise CvxbenchError(f"{split} names no puzzle; write the name of a puzzle's folder on each line")
        return names
    for module in _MODULES:
        with suppress(ImportError, AttributeError):
            return list(getattr(importlib.import_module(module), f"{word}_split"))
    raise CvxbenchError(
        f"the names of the {word} split are in the package repair_dataset, which is not installed; "
        "install it from github.com/emarj/RePAIR_dataset, or give --split a file of names"
    )
