"""Importing only some puzzles: those of a list, or of one of RePAIR's splits."""

import re
from collections.abc import Sequence
from pathlib import Path

from cvxbench.errors import CvxbenchError
from cvxbench.exchange.fragments.source import Source
from cvxbench.system.files import StrPath, read_text
from cvxbench.text import counted

_TEST_GROUPS = {
    2: 2, 20: 19, 23: 22, 29: 28, 30: 29, 32: 31, 40: 39, 43: 42, 45: 44, 47: 46, 60: 59, 67: 63,
    73: 68, 81: 70, 82: 70, 89: 72, 91: 73, 94: 73, 95: 77, 96: 77, 111: 83, 113: 85, 115: 86, 120: 90,
}  # fmt: skip
REPAIR_TEST = [f"puzzle_{number:07}_RP_group_{group}" for number, group in _TEST_GROUPS.items()]
"""RePAIR's test split, as github.com/emarj/RePAIR_dataset lists it. Its other puzzles are for training."""


def in_split(sources: Sequence[Source], split: StrPath, where: StrPath) -> list[Source]:
    """The sources that a split names, all of which must be there."""
    names = {name.lower(): name for name in _names(split, sources)}
    chosen = [source for source in sources if source.name.name.lower() in names]
    if missing := sorted(
        names[key] for key in names.keys() - {source.name.name.lower() for source in chosen}
    ):
        raise CvxbenchError(
            f"{where} lacks {len(missing)} of the split's {counted(len(names), 'puzzle')}: "
            f"{', '.join(missing)}"
        )
    return chosen


def _names(split: StrPath, sources: Sequence[Source]) -> list[str]:
    if str(split).lower() == "test":
        return REPAIR_TEST
    if str(split).lower() == "train":
        ours = [
            source.name.name
            for source in sources
            if re.fullmatch(r"(?i)puzzle_\d+_RP_group_\d+", source.name.name)
        ]
        if not (names := [name for name in ours if name.lower() not in map(str.lower, REPAIR_TEST)]):
            raise CvxbenchError(
                "no puzzle of RePAIR's training split is there; each is called puzzle_N_RP_group_M"
            )
        return names
    if not (names := re.findall(r"[^\s,;\"'\[\]]+", re.sub("#.*", "", read_text(Path(split), legacy=True)))):
        raise CvxbenchError(f"{split} names no puzzle; write the name of a puzzle's folder on each line")
    return names
