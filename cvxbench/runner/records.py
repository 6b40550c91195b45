"""Result records: one for each puzzle that an entry has tried, as lines of `leaderboard/results/**/*.jsonl`."""

import json
import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

from cvxbench.errors import CvxbenchError
from cvxbench.files import StrPath, read_text
from cvxbench.store.formats import FORMAT, check_format, parse

log = logging.getLogger(__name__)

Status = Literal["ok", "timeout", "memory", "error", "invalid"]


class Record(BaseModel):
    """One solver's result on one puzzle. Scores are fractions, and None where there was no truth."""

    model_config = ConfigDict(frozen=True)

    format: int = FORMAT
    solver: str
    options: dict[str, Any] = {}
    """The options that differ from the solver's defaults."""
    dataset: str
    version: int
    digest: str
    puzzle: str
    level: str
    xi: float
    pieces: int
    status: Status
    seconds: float | None = None
    precision: float | None = None
    recall: float | None = None
    f1: float | None = None
    q_pos: float | None = None
    q_pos_fit: float | None = None
    solution: dict[str, Any] | None = None
    """As in a solution's file; None after a failure."""
    reason: str | None = None
    """What went wrong, with the traceback or the tail of the solver's output."""
    cut_short: Literal["clock", "cap"] | None = None
    notes: list[str] = []
    kind: Literal["module", "command", "self-reported"] = "module"
    command: str | None = None
    """The command line of a solver that is a program."""
    description: str = ""
    """The first paragraph of the solver's docstring."""
    source: str = ""
    """A hash of the solver's code."""
    seed: int = 0
    timeout: float | None = None
    memory: float | None = None
    """The limit, in GB."""
    scorer: int | None = None
    versions: dict[str, str] = {}
    machine: str = ""
    date: str = ""
    """When the puzzle ended, in ISO 8601 and UTC."""


def read_records(root: StrPath = ".") -> Iterator[Record]:
    """Every record in a workspace, file by file in the order written. A torn line is passed over."""
    for path in sorted(Path(root, "leaderboard", "results").rglob("[!.]*.jsonl")):
        for number, line in enumerate(read_text(path).split("\n"), 1):
            if not line.strip():
                continue
            where = f"{path} line {number}"
            try:
                data = json.loads(line)
            except json.JSONDecodeError:
                log.warning("%s is not a whole record, and is ignored", where)
                continue
            check_format(data, where)
            try:
                yield parse(Record, data, where)
            except CvxbenchError as error:
                log.warning("%s; the record is ignored", error)
