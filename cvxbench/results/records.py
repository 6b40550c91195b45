"""Result records: one for each entry and puzzle, as lines of `leaderboard/results/**/*.jsonl`."""

import json
import logging
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from pydantic import BaseModel, ConfigDict

from cvxbench.errors import CvxbenchError
from cvxbench.results.attempt import CommandFormat, Status
from cvxbench.results.measures import MEASURES, OF_COMPATIBILITIES, OF_SOLVERS
from cvxbench.scoring.metrics import METRICS
from cvxbench.store.dataset import dataset_folders, kept_manifests, open_dataset
from cvxbench.store.formats import FORMAT, check_format, parse
from cvxbench.store.manifest import Manifest
from cvxbench.system.files import StrPath, read_text

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger(__name__)

_FIRST_COLUMNS = ("dataset", "level", "puzzle", "status", "seconds", *METRICS)
_ONLY_IF_KNOWN = {*MEASURES, "cpu_seconds", "origin", "revision"} - {*METRICS}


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
    q_pos_anchor: float | None = None
    """For fragments only."""
    rotation_error: float | None = None
    """In degrees. Scorers 1 and 2 gave neither error."""
    translation_error: float | None = None
    join_ap: float | None = None
    """Like the next, for fragments: None for a solution that lists no candidates, and 0 for a failure."""
    recall_at_5: float | None = None
    top_1: float | None = None
    """Like the next, for polygons with candidates. A compatibility has no other scores."""
    top_5: float | None = None
    solution: dict[str, Any] | None = None
    """As in a solution's file; None after a failure."""
    reason: str | None = None
    """What went wrong, with the traceback or the tail of the solver's output."""
    cut_short: Literal["clock", "cap"] | None = None
    notes: list[str] = []
    kind: Literal["module", "command", "self-reported", "compatibility"] = "module"
    command: str | None = None
    """The command line of a solver that is a program."""
    command_format: CommandFormat = "json"
    """The files that such a program reads and writes."""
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
    turn: int = 0
    """Goes up each time the entry is run on this dataset in another configuration than the last.

    It is -1 for the further seeds of `--repeats`.
    """
    cpu_seconds: float | None = None
    """The CPU time of all the solver's threads and processes."""
    origin: str | None = None
    """The name or path that finds a module, if `solver` does not."""
    revision: int | None = None
    """That of a bundled solver. It goes up only when the solver's answers change, unlike `source`."""

    @property
    def entry(self) -> str:
        """The solver and its options, which together make one row of a table: `solvers.greedy w=7`."""
        options = sorted(self.options.items())
        shown = (f"{key}={value if isinstance(value, str) else json.dumps(value)}" for key, value in options)
        return " ".join([self.solver, *shown])

    @property
    def identity(self) -> tuple[str, str]:
        """What tells entries apart, even two whose `entry` reads alike."""
        return self.solver, json.dumps(self.options, sort_keys=True)

    @property
    def configuration(self) -> tuple[object, ...]:
        """What the records of one entry must share to count towards one figure."""
        return self.kind, self.source, self.seed, self.timeout, self.memory

    @property
    def deciding(self) -> tuple[str, str]:
        """The scores that decide its entry's rank."""
        return OF_COMPATIBILITIES if self.kind == "compatibility" else OF_SOLVERS

    @property
    def code(self) -> str:
        """What tells two versions of a solver apart."""
        return self.source if self.revision is None else f"revision {self.revision}"

    def to_json(self) -> str:
        """The record as one compact line of ASCII."""
        unused = [] if self.command else ["command", "command_format"]
        unused += [key for key in _ONLY_IF_KNOWN if getattr(self, key) is None]
        return json.dumps({key: value for key, value in self if key not in unused}, separators=(",", ":"))


def read_records(root: StrPath = ".", *, digest: str = "", solver: str = "") -> Iterator[Record]:
    """A workspace's records in the order written, or one dataset's or solver's. Torn lines are skipped."""
    hint = solver if re.fullmatch(r"[\w.-]*", solver, re.ASCII) else ""  # JSON may spell others in many ways.
    for path in sorted(filter(Path.is_file, Path(root, "leaderboard", "results").rglob("[!.]*.jsonl"))):
        for number, line in enumerate(read_text(path, legacy=True).split("\n"), 1):
            if line.strip() and digest in line and hint in line:
                record = _parse_record(line, f"{path} line {number}")
                if record and digest in record.digest and solver in ("", record.solver):
                    yield record


def _parse_record(line: str, where: str) -> Record | None:
    """The record on a line, or None and a warning."""
    try:
        data = json.loads(line)
    except (ValueError, RecursionError):
        data = None
    if not isinstance(data, dict):
        log.warning("%s is not a whole record, and is ignored", where)
        return None
    check_format(data, where)
    try:
        return parse(Record, data, where)
    except CvxbenchError as error:
        log.warning("%s; the record is ignored", error)
        return None


def current_records(records: Iterable[Record], ids: Mapping[str, set[str]] | None = None) -> list[Record]:
    """The records that count: for each entry and dataset, those of the last configuration that is complete.

    If none is complete, the last one counts. `ids` has each dataset's puzzles, by its digest.
    Each puzzle has at most one record, the latest. Records of other source, limits or seed never fill a gap.
    """
    groups: dict[tuple[str, object], list[Record]] = {}
    for record in records:
        groups.setdefault((record.digest, record.identity), []).append(record)
    current: list[Record] = []
    for (digest, _), group in groups.items():
        runs: dict[object, dict[str, Record]] = {}  # from the earliest configuration to the latest
        for record in sorted(group, key=lambda record: (record.turn, record.date)):
            runs[record.configuration] = runs.pop(record.configuration, {})
            runs[record.configuration][record.puzzle] = record
        wanted = (ids or {}).get(digest, set())
        chosen = ([run for run in runs.values() if wanted <= run.keys()] or list(runs.values()))[-1]
        current += [chosen[puzzle] for puzzle in sorted(chosen)]
    return current


def known_manifests(root: StrPath) -> dict[str, Manifest]:
    """Those of a workspace's datasets and of its results, by their digests."""
    manifests = kept_manifests(root, quiet=True)
    for folder in dataset_folders(root, all_versions=True):
        with suppress(CvxbenchError):
            manifests.append(open_dataset(folder).manifest)
    return {manifest.digest: manifest for manifest in manifests}


def puzzle_ids(root: StrPath) -> dict[str, set[str]]:
    """The ids of the puzzles of each dataset that has results in a workspace, by its digest."""
    return {digest: {info.id for info in m.puzzles} for digest, m in known_manifests(root).items()}


def load_records(root: StrPath, *, dev: bool = True) -> list[Record]:
    """The records that count in a workspace. Without `dev`, those of dev splits are left out."""
    hidden = set() if dev else {digest for digest, manifest in known_manifests(root).items() if manifest.dev}
    return current_records((r for r in read_records(root) if r.digest not in hidden), puzzle_ids(root))


def load_results(root: StrPath = ".", *, solutions: bool = False) -> "pd.DataFrame":
    """A row for each record that counts in a workspace, as stored; with `solutions`, that column too."""
    return as_frame(load_records(root), root, solutions=solutions)


def as_frame(records: Iterable[Record], root: StrPath, *, solutions: bool = False) -> "pd.DataFrame":
    """A column for each field of a record, and `entry` for the solver and its options together.

    `base` is the same for all levels of one partition.
    """
    import pandas as pd

    left_out = {"format", "turn", *_FIRST_COLUMNS} | (set() if solutions else {"solution"})
    columns = ["entry", *_FIRST_COLUMNS, *(name for name in Record.model_fields if name not in left_out)]
    frame = pd.DataFrame([[getattr(record, name) for name in columns] for record in records], columns=columns)
    bases = {(d, info.id): info.base for d, m in known_manifests(root).items() for info in m.puzzles}
    frame["base"] = [bases.get(key) for key in zip(frame.digest, frame.puzzle, strict=True)]
    return frame.astype(dict.fromkeys(["seconds", "cpu_seconds", *MEASURES], float))
