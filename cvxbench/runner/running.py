"""A run: each solver on each dataset, doing only what no stored record has done."""

import itertools
import logging
import secrets
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from cvxbench.errors import CvxbenchError
from cvxbench.progress import usable_cores
from cvxbench.results.attempt import Attempt
from cvxbench.results.recording import (
    RecordFile,
    blank_record,
    open_record_files,
    record_attempt,
)
from cvxbench.results.records import Record
from cvxbench.runner.answers import write_answers
from cvxbench.runner.preparing import Prepared
from cvxbench.runner.workers.pool import Task, ThisMachine
from cvxbench.store.dataset import (
    Dataset,
    keep_manifest,
)
from cvxbench.store.manifest import Manifest, PuzzleInfo
from cvxbench.store.workspace import Workspace
from cvxbench.system.cache import prune_cache
from cvxbench.text import counted

if TYPE_CHECKING:
    from cvxbench.runner.workers.cluster import Cluster

log = logging.getLogger(__name__)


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
class RunSettings:
    """Which puzzles a run solves, and where. None of this changes a puzzle's result."""

    puzzles: int | str | Sequence[str] | None = None
    """For a trial: so many of each level, or those whose ids match a pattern."""
    force: bool = False
    scheduler: str | None = None
    dev: bool = False
    """Take the dev splits, in place of the datasets or the benchmark that were named."""


def is_stored(prepared: Prepared, dataset: Dataset, root: Path) -> bool:
    """Whether a run of a solver on a dataset would have nothing to solve."""
    if not dataset.families <= {*prepared.families}:
        return True
    stored = RecordFile(blank_record(prepared.fields, dataset, dataset.manifest.puzzles[0]), root)
    try:
        return all(stored.reusable(info.id, dataset) for info in dataset.manifest.puzzles)
    except CvxbenchError:  # The dataset is damaged, and may be about to be built again.
        return False


def run_prepared(
    ready: Sequence[Prepared], datasets: Sequence[Dataset], workspace: Workspace, settings: RunSettings
) -> Iterator[Record]:
    """Do a run. An entry's records on a dataset come in the manifest's order, once they are all stored.

    Neighbours in `ready` that are configurations of one solver share their workers.
    """
    root, picked = workspace.root.resolve(), pick_puzzles(datasets, settings.puzzles)
    solvers = [list(own) for _, own in itertools.groupby(ready, lambda prepared: prepared.setup.solver)]
    work = [(own, d) for own in solvers for d in datasets if picked[d.folder] and _handles(own[0], d)]
    if not work:
        log.warning("nothing was run; `cvxbench make-dataset --family F` makes puzzles of another family")
    steps, total = itertools.count(), sum(len(own) * len(picked[d.folder]) for own, d in work)

    def advance() -> None:
        workspace.report(next(steps), total)

    advance()
    with ExitStack() as stack:
        place: ThisMachine | Cluster = ThisMachine(workspace.jobs or usable_cores(), root)
        if settings.scheduler:
            from cvxbench.runner.workers.cluster import connect

            place = stack.enter_context(connect(settings.scheduler, workspace.jobs))
        checked = {own[0]: [prepared for prepared in own if prepared.has_check] for own, _ in work}
        allowed = {first: place.check(own) for first, own in checked.items() if own}
        for own, dataset in work:
            attempt = partial(place.attempt, own, most=allowed.get(own[0]))
            yield from _run_one(own, dataset, picked[dataset.folder], attempt, root, settings.force, advance)


def _handles(prepared: Prepared, dataset: Dataset) -> bool:
    if not (others := dataset.families - {*prepared.families}):
        return True
    name = prepared.setup.solver.name
    log.info("Passing over %s: %s does not handle the family %s.", dataset.label, name, min(others))
    return False


def _run_one(
    ready: Sequence[Prepared],
    dataset: Dataset,
    picked: Sequence[PuzzleInfo],
    attempt: Callable[[Sequence[Task]], Generator[tuple[Task, Attempt], None, None]],
    root: Path,
    force: bool,
    advance: Callable[[], None],
) -> Iterator[Record]:
    """The configurations of one solver on one dataset."""
    infos = {info.id: info for info in picked}
    likes = [blank_record(prepared.fields, dataset, dataset.manifest.puzzles[0]) for prepared in ready]
    groups, tasks = {level: secrets.token_hex(8) for level in dataset.manifest.levels}, []
    keep_manifest(dataset.manifest, root)
    with open_record_files(likes, root) as files:
        for number, (like, stored) in enumerate(zip(likes, files, strict=True)):
            left = picked if force else _not_reused(stored, like, dataset, picked, advance)
            tasks += [Task(i.id, dataset.puzzle_folder(i.id), groups[i.level], number) for i in left]
        # Level by level, so that workers last; the largest first, so that they end together.
        order = list(groups.values())
        tasks.sort(key=lambda task: (order.index(task.group), task.configuration, -infos[task.id].pieces))
        with closing(attempt(tasks)) as attempts:
            for task, ending in attempts:
                blank = blank_record(ready[task.configuration].fields, dataset, infos[task.id])
                files[task.configuration].add(record_attempt(blank, ending, dataset))
                advance()
    if tasks:
        prune_cache()
    for stored in files:
        if not dataset.has_truth and not stored.is_repeat:
            write_answers(list(stored.records(infos)), root)
    return (record for stored in files for record in stored.records(infos))


def _not_reused(
    stored: RecordFile,
    like: Record,
    dataset: Dataset,
    picked: Sequence[PuzzleInfo],
    advance: Callable[[], None],
) -> list[PuzzleInfo]:
    left = []
    for info in picked:
        if record := stored.reusable(info.id, dataset):
            stored.add(record.model_copy(update=like.model_dump(include={"origin", "description"})))
            advance()
        else:
            left.append(info)
    if len(left) < len(picked):
        reused = f"{len(picked) - len(left)} of {counted(len(picked), 'record')}"
        log.info("%s on %s: reusing %s.", like.entry, dataset.label, reused)
    return left


def pick_puzzles(
    datasets: Sequence[Dataset], wanted: int | str | Sequence[str] | None
) -> dict[Path, list[PuzzleInfo]]:
    """By a dataset's folder: all its puzzles, so many of each level, or those whose ids match a pattern."""
    if wanted is None:
        return {dataset.folder: dataset.manifest.puzzles for dataset in datasets}
    if isinstance(wanted, int):
        if wanted < 1:
            raise CvxbenchError(f"a trial needs at least 1 puzzle, not {wanted}")
        picked = {dataset.folder: _spread(dataset.manifest, wanted) for dataset in datasets}
    else:
        patterns = [wanted] if isinstance(wanted, str) else list(wanted)
        for pattern in patterns:
            if not any(_matches(info, pattern) for dataset in datasets for info in dataset.manifest.puzzles):
                raise CvxbenchError(
                    f"no puzzle is called {pattern!r}; ids are like {datasets[0].manifest.puzzles[0].id}"
                )
        picked = {
            dataset.folder: [i for i in dataset.manifest.puzzles if any(_matches(i, p) for p in patterns)]
            for dataset in datasets
        }
    if (count := sum(map(len, picked.values()))) < (total := sum(map(len, datasets))):
        log.info(
            "This trial has %d of %d puzzles, so it is not ranked. A full run reuses its records.",
            count,
            total,
        )
    return picked


def _matches(info: PuzzleInfo, pattern: str) -> bool:
    return any(fnmatchcase(name.casefold(), pattern.casefold()) for name in (info.id, info.base))


def _spread(manifest: Manifest, count: int) -> list[PuzzleInfo]:
    """From all over each level, since a suite's puzzles grow from first to last."""
    ids = set()
    for level in manifest.levels:
        own = [info.id for info in manifest.puzzles if info.level == level]
        ids |= {
            own[(2 * step + 1) * len(own) // (2 * min(count, len(own)))]
            for step in range(min(count, len(own)))
        }
    return [info for info in manifest.puzzles if info.id in ids]
