"""A run: each solver on each dataset, doing only what no stored record has done."""

import logging
import os
import secrets
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cvxbench.errors import CvxbenchError
from cvxbench.files import StrPath
from cvxbench.pictures import Progress
from cvxbench.runner.answers import write_answers
from cvxbench.runner.crew import Task, ThisMachine
from cvxbench.runner.entries import Entrant, prepare
from cvxbench.runner.finding import SolverLike, find_program, find_solver
from cvxbench.runner.grading import blank_record, grade, regrade
from cvxbench.runner.ledger import open_ledger
from cvxbench.runner.records import Record, as_frame, check_name
from cvxbench.runner.solver import MEMORY, TIMEOUT, CommandFormat, Setup, Solver, check_declared
from cvxbench.store.dataset import Dataset, keep_manifest, list_datasets, load_dataset

if TYPE_CHECKING:
    import pandas as pd

    from cvxbench.runner.cluster import Cluster

log = logging.getLogger(__name__)


def run(
    solvers: SolverLike | Iterable[SolverLike] = (),
    datasets: str | Dataset | Iterable[str | Dataset] | None = None,
    *,
    options: Mapping[str, Any] | None = None,
    command: str | None = None,
    format: CommandFormat = "json",
    name: str | None = None,
    jobs: int | None = None,
    timeout: float = TIMEOUT,
    memory: float = MEMORY,
    seed: int = 0,
    force: bool = False,
    scheduler: str | None = None,
    root: StrPath = ".",
    progress: Progress | None = None,
) -> "pd.DataFrame":
    """Run solvers under the protocol, store their records, and give a row for each, reused ones included.

    A solver is a name, a path, a module or a function; or `command` is a program, with its `format` and
    `name`. With no `datasets`, the latest version of each in the workspace `root` is taken. `timeout` is in
    seconds and `memory` in GB, for each puzzle. `force` reuses no record. `scheduler` is a Dask address.
    """
    found = choose_solvers(solvers, command, format, name, root)
    setups = [Setup(solver, options or {}, seed, timeout, memory) for solver in found]
    records = list(run_setups(setups, datasets, Manner(Path(root), jobs, force, scheduler, progress)))
    for line in failure_lines(records):
        log.warning("%s", line)
    return as_frame(records)


def failure_lines(records: Iterable[Record]) -> Iterator[str]:
    """Each entry's first failure of each kind, with its cause and how many there are like it."""
    failures: dict[tuple[str, str], list[Record]] = {}
    for record in records:
        if record.status != "ok":
            failures.setdefault((record.entry, record.status), []).append(record)
    for (entry, status), (first, *others) in failures.items():
        cause = (first.reason or "").partition("\n")[0]
        more = f" and {len(others)} more" if others else ""
        yield f"{entry}: {status} on {first.puzzle}{more}: {cause}"


@dataclass(frozen=True)
class Manner:
    """How a run goes about its work. None of this changes a result."""

    root: Path
    jobs: int | None = None
    force: bool = False
    scheduler: str | None = None
    progress: Progress | None = None


def choose_solvers(
    solvers: SolverLike | Iterable[SolverLike],
    command: str | None,
    format: str,
    name: str | None,
    root: StrPath,
) -> list[Solver]:
    """The solvers that a run's arguments mean, each once."""
    given = [solvers] if isinstance(solvers, str) or not isinstance(solvers, Iterable) else list(solvers)
    if bool(given) == (command is not None):
        raise CvxbenchError("give either solvers, such as solvers.greedy, or a program with --command")
    if command is not None:
        return [find_program(command, name and check_name(name), format)]
    if format != "json":
        raise CvxbenchError("--format is for a program given with --command")
    found = list(dict.fromkeys(find_solver(solver, root) for solver in given))
    if name is not None and len(found) > 1:
        raise CvxbenchError("--name is for one solver at a time")
    if len({solver.name for solver in found}) < len(found):
        raise CvxbenchError("two of the solvers have the same name; run them one at a time, with --name")
    return found if name is None else [replace(found[0], name=check_name(name))]


def run_setups(
    setups: Sequence[Setup], datasets: str | Dataset | Iterable[str | Dataset] | None, manner: Manner
) -> Iterator[Record]:
    """Do a run. An entry's records on a dataset come in the manifest's order, once they are all stored."""
    if manner.jobs is not None and manner.jobs < 1:
        raise CvxbenchError(f"jobs must be a number above 0, got {manner.jobs}")
    chosen = _choose_datasets(datasets, manner.root)
    manner = replace(manner, root=manner.root.resolve())
    entrants = [prepare(setup, manner.root) for setup in setups]
    check_declared(setups[0].options, {entrant.setup.solver.name: entrant.declared for entrant in entrants})
    total, done = len(entrants) * sum(map(len, chosen)), 0

    def advance() -> None:
        nonlocal done
        done += 1
        if manner.progress:
            manner.progress(done, total)

    if manner.progress:
        manner.progress(0, total)
    with ExitStack() as stack:
        place: ThisMachine | Cluster = ThisMachine(manner.jobs or _cores(), manner.root)
        if manner.scheduler:
            from cvxbench.runner.cluster import connect

            place = stack.enter_context(connect(manner.scheduler, manner.jobs))
        allowed = [place.check(entrant) if entrant.has_check else None for entrant in entrants]
        for entrant, most in zip(entrants, allowed, strict=True):
            for dataset in chosen:
                yield from _run_one(entrant, dataset, place, most, manner, advance)


def _run_one(
    entrant: Entrant,
    dataset: Dataset,
    place: "ThisMachine | Cluster",
    most: int | None,
    manner: Manner,
    advance: Callable[[], None],
) -> Iterator[Record]:
    entries = {entry.id: entry for entry in dataset.manifest.puzzles}
    like = blank_record(entrant.fields, dataset, dataset.manifest.puzzles[0])
    keep_manifest(dataset.manifest, manner.root)
    with open_ledger(like, manner.root) as ledger:
        left = []
        for entry in entries.values():
            earlier = None if manner.force else ledger.get(entry.id)
            if record := earlier and regrade(earlier, dataset):
                ledger.add(record)
                advance()
            else:
                left.append(entry)
        if len(left) < len(entries):
            reused = len(entries) - len(left)
            log.info("%s on %s: reusing %d of %d records.", like.entry, dataset.label, reused, len(entries))
        # Level by level, so that workers last; the largest first, so that they end together.
        shifts = {level: secrets.token_hex(8) for level in dataset.manifest.levels}
        left.sort(key=lambda entry: (list(shifts).index(entry.level), -entry.pieces))
        tasks = [Task(entry.id, dataset.puzzle_folder(entry.id), shifts[entry.level]) for entry in left]
        with closing(place.attempt(entrant, tasks, most)) as outcomes:
            for task, outcome in outcomes:
                ledger.add(grade(blank_record(entrant.fields, dataset, entries[task.id]), outcome, dataset))
                advance()
    if not dataset.has_truth:
        write_answers(list(ledger.records(entries)), manner.root)
    return ledger.records(entries)


def _choose_datasets(datasets: str | Dataset | Iterable[str | Dataset] | None, root: Path) -> list[Dataset]:
    given = [datasets] if isinstance(datasets, str | Dataset) else list(datasets or list_datasets(root))
    if not given:
        raise CvxbenchError(
            f"no dataset in {root.absolute() / 'datasets'}; build one with `cvxbench make-dataset`"
        )
    found = [item if isinstance(item, Dataset) else load_dataset(item, root) for item in given]
    return list({dataset.folder.resolve(): dataset for dataset in found}.values())


def _cores() -> int:
    """Those that this process may use: a batch job often has few of a machine's."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
