"""Checking submitted results: the benchmarks are unchanged, the datasets rebuild, and the scores repeat."""

import contextlib
import json
import logging
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import fmean

import numpy as np

from cvxbench.errors import CvxbenchError
from cvxbench.geometry import Floats
from cvxbench.progress import Progress
from cvxbench.results.measures import MEASURES, OF_COMPATIBILITIES
from cvxbench.results.ranking import figures
from cvxbench.results.records import Record, current_records, known_manifests, puzzle_ids, read_records
from cvxbench.results.rescoring import Result, recheck
from cvxbench.runner.loading.finding import SolverLike, choose_solvers, find_solver, solver_names
from cvxbench.runner.loading.source import module_files, source_hash
from cvxbench.runner.running import failure_lines
from cvxbench.runner.solver import MEMORY, TIMEOUT, Setup, Solver
from cvxbench.store.benchmarks.definition import (
    IN_CHECKOUT,
    KEPT,
    Benchmark,
    read_benchmark,
    shipped_benchmarks,
)
from cvxbench.store.dataset import Dataset, kept_manifests, list_datasets
from cvxbench.store.formats import parse
from cvxbench.store.rebuild import rebuild_dataset
from cvxbench.store.verify import sound_among
from cvxbench.store.workspace import Workspace, check_workspace
from cvxbench.system.files import StrPath, write_atomically
from cvxbench.workflows.git import check_repository, commit_of, git
from cvxbench.workflows.run import run_solvers

log = logging.getLogger(__name__)

# Candidates need not agree with the poses, so their scores are checked too.
COMPARED = ("f1", "q_pos", "join_ap", "recall_at_5", "top_1", "top_5")
TOLERANCE = 0.02  # Another machine rounds differently, and gets further or less far before a time limit.
# A last bit can change a hard puzzle's whole answer, so more is allowed where the puzzles differ both ways.
NOISE_ERRORS = 3  # standard errors of the paired difference
MOST_NOISE_A_PUZZLE = 0.2  # bounds its standard deviation; on the hardest level of `seams`, we measured 0.15
MOST_NOISE = 0.08  # in a mean, however few its puzzles are


_Pairs = list[tuple[Result, Result]]
"""For each puzzle of a level: the submitted result, and the new one."""


@dataclass(frozen=True)
class Comparison:
    """An entry's mean score at one level, or at "all": from its submitted solutions, and from a new run."""

    entry: str
    dataset: str
    level: str
    metric: str
    submitted: float
    reproduced: float
    agrees: bool


def reproduce(
    solvers: SolverLike | Iterable[SolverLike] = (),
    *,
    since: str | None = None,
    tolerance: float = TOLERANCE,
    root: StrPath = ".",
    jobs: int | None = None,
    progress: Progress | None = None,
) -> list[Comparison]:
    """Run entries again, as their records describe them, and compare their scores. No record is changed.

    It takes the entries of `solvers` (by default all) whose records differ from those at the git revision
    `since`, if one is given; a benchmark that has changed since then is an error.
    A mean agrees if it is within `tolerance`, or within the noise between puzzles. A tolerance of 0 allows no
    noise. This runs whatever code or program the records name.
    """
    root = check_workspace(root).resolve()
    given = [solvers] if isinstance(solvers, str) or not isinstance(solvers, Iterable) else list(solvers)
    if not 0 <= tolerance < 1:
        raise CvxbenchError(f"the tolerance is a fraction, such as 0.02 for two points; got {tolerance}")
    runs, before = _runs(root), {}
    if since is not None:
        check_repository(root)
        if not (commit := commit_of(root, since)):
            raise CvxbenchError(f"git knows no revision {since!r}")
        require_unchanged(root, commit)
        before = _runs_at(root, commit)
    wanted = {key: found for solver in given for key, found in _entries_of(solver, runs, root).items()}
    comparisons: list[Comparison] = []
    pooled: dict[str, list[_Pairs]] = defaultdict(list)
    dev = {digest for digest, manifest in known_manifests(root).items() if manifest.dev}
    for key, records in runs.items():
        if (wanted and key not in wanted) or before.get(key) == records:
            continue
        if records[0].digest in dev and not wanted:
            log.info("Passing over %r on %s, which is a dev split.", records[0].entry, records[0].dataset)
            continue
        if records[0].kind == "self-reported":
            log.info("Passing over %r: it is self-reported, and is not ranked.", records[0].entry)
            continue
        dataset = _dataset(records[0], root, jobs)
        again = _run_again(records[0], wanted.get(key), dataset, Workspace(root, jobs, progress))
        if not again:
            raise CvxbenchError(
                f"{records[0].entry!r} has results on {dataset.label}, but no longer handles its family; "
                "check the solver's PUZZLE_FAMILIES, or delete those results"
            )
        if again[0].identity != records[0].identity and records[0].options.keys() < again[0].options.keys():
            raise CvxbenchError(f"{records[0].entry!r} cannot run on this machine, only {again[0].entry!r}")
        if again[0].code != records[0].code and again[0].source != records[0].source:
            log.warning("the code of %r is not the code that made its records", records[0].entry)
        failed = {record.puzzle for record in records if record.status != "ok"}
        for line in failure_lines(record for record in again if record.puzzle not in failed):
            log.warning("%s", line)
        for level, pairs in _paired(dataset, records, again).items():
            comparisons += _compare(records[0].entry, dataset.label, level, [pairs], tolerance)
            pooled[records[0].entry].append(pairs)
    for entry, levels in pooled.items():  # Noise cancels over many levels, and a false claim does not.
        if len(levels) > 1:
            comparisons += _compare(entry, "all", "all", levels, tolerance)
    alone = {records[0].entry for records in runs.values() if records[0].kind == "compatibility"}
    return [c for c in comparisons if c.entry not in alone or c.metric in OF_COMPATIBILITIES]


def _entries_of(
    given: SolverLike, runs: Mapping[tuple[str, str], Sequence[Record]], root: Path
) -> dict[tuple[str, str], Solver | None]:
    """The runs that have this name, and those of the module that `run` would find, with that module."""
    named: dict[tuple[str, str], Solver | None] = {
        key: None for key, (first, *_) in runs.items() if given in (first.solver, first.entry)
    }
    with contextlib.suppress(CvxbenchError, OSError):  # An entry's name with its options is no path.
        solver = find_solver(given, root)
        for key, (first, *_) in runs.items():
            if first.kind in ("module", "compatibility") and _is_by(first, solver, root):
                named[key] = solver
    if not named:
        shown = getattr(given, "__name__", str(given))
        raise CvxbenchError(f"no results of {shown!r} in {root / 'leaderboard' / 'results'}")
    return named


def _is_by(record: Record, solver: Solver, root: Path) -> bool:
    if record.origin:
        with contextlib.suppress(CvxbenchError):
            found = find_solver(record.origin, root)
            return (found.module, found.location, found.function) == (
                solver.module, solver.location, solver.function
            )  # fmt: skip
    return (record.origin or record.solver) == solver.name or record.source == _source(solver)


def _source(solver: Solver) -> str:
    return source_hash(module_files(solver), solver.function, solver.pickled)


def _find_again(record: Record, root: Path) -> Solver:
    """Release 1.0 stored no origin, so a module that it entered under `--name` is known by its source."""
    try:
        return find_solver(record.origin or record.solver, root)
    except CvxbenchError:
        for solver in (find_solver(name, root) for name in solver_names(root)):
            if _source(solver) == record.source:
                return solver
    raise CvxbenchError(
        f"cannot find the module of {record.entry!r}; give its file's path, "
        "or run it again under the same --name, which stores where it is"
    )


def _runs(root: Path, workspace: Path | None = None) -> dict[tuple[str, str], list[Record]]:
    """The records that count, by entry and digest."""
    runs = defaultdict(list)
    for record in current_records(read_records(root), puzzle_ids(workspace or root)):
        runs[record.entry, record.digest].append(record)
    return runs


def _runs_at(root: Path, commit: str) -> dict[tuple[str, str], list[Record]]:
    paths = git(root, "ls-tree", "-r", "-z", "--name-only", commit, "leaderboard/results").split("\0")
    with tempfile.TemporaryDirectory() as scratch:
        for number, path in enumerate(path for path in paths if path.endswith(".jsonl")):
            text = git(root, "cat-file", "blob", f"{commit}:./{path}")
            copy = Path(scratch, "leaderboard", "results", f"{number:06}.jsonl")
            write_atomically(copy, text.encode(errors="surrogateescape"))
        return _runs(Path(scratch), root)


def _dataset(record: Record, root: Path, jobs: int | None) -> Dataset:
    copies = [
        found for found in list_datasets(root, all_versions=True) if found.manifest.digest == record.digest
    ]
    for dataset in sound_among(found for found in copies if found.has_truth):
        return dataset
    for manifest in kept_manifests(root):
        if manifest.digest == record.digest:
            return rebuild_dataset(manifest, root=root, jobs=jobs)
    raise CvxbenchError(
        f"{record.entry!r} has results for the digest {record.digest[:12]!r}, "
        "which has no manifest in leaderboard/manifests; commit the one that `cvxbench run` kept"
    )


def _run_again(like: Record, module: Solver | None, dataset: Dataset, workspace: Workspace) -> list[Record]:
    """In a scratch workspace, where there is no record to reuse. A record's paths start from the root."""
    root, records = workspace.root, list[Record]()
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(root):
        if like.command:
            (solver,) = choose_solvers([], root, like.command, like.command_format, like.solver)
        else:
            solver = replace(module or _find_again(like, root), name=like.solver)
        setup = Setup(solver, like.options, like.seed, like.timeout or TIMEOUT, like.memory or MEMORY)
        run_solvers([setup], replace(workspace, root=Path(scratch)), dataset, on_record=records.append)
    return records


def _paired(dataset: Dataset, submitted: Sequence[Record], again: Sequence[Record]) -> dict[str, _Pairs]:
    sides = [{record.puzzle: record for record in records} for records in (submitted, again)]
    levels: dict[str, _Pairs] = {level: [] for level in dataset.manifest.levels}
    for info in dataset.manifest.puzzles:
        old, new = (recheck(dataset, side[info.id]) if info.id in side else Result() for side in sides)
        levels[info.level].append((old, new))
    return levels


def _compare(
    entry: str, dataset: str, level: str, parts: Sequence[_Pairs], tolerance: float
) -> list[Comparison]:
    comparisons, pairs = [], [pair for part in parts for pair in part]
    for metric in COMPARED:
        values = [figures(MEASURES[metric], side) for side in zip(*pairs, strict=True)]
        if any(values):
            old, new = (np.array(side or [0.0] * len(pairs)) for side in values)
            agrees = abs(fmean(old) - fmean(new)) <= allowed_difference(old - new, tolerance)
            comparisons.append(Comparison(entry, dataset, level, metric, fmean(old), fmean(new), agrees))
    return comparisons


def allowed_difference(differences: Floats, tolerance: float) -> float:
    """How far the mean of the puzzles' paired differences may be from 0.

    >>> allowed_difference(np.full(25, 0.05), 0.02), allowed_difference(np.tile([-0.1, 0.1], 8), 0.02)
    (0.02, 0.075)
    """
    noise = NOISE_ERRORS * min(float(differences.std()), MOST_NOISE_A_PUZZLE) / len(differences) ** 0.5
    return tolerance and round(max(tolerance, min(noise, MOST_NOISE)), 12)


def require_unchanged(root: Path, commit: str) -> None:
    """Refuse a work tree in which a benchmark of `commit` is changed, gone, or has a rival of the same name.

    To record a digest is a change too: whoever does so chooses the puzzles for everybody.
    """
    before: dict[str, Benchmark] = {}
    now: dict[str, Benchmark] = {}
    for folder in (IN_CHECKOUT, KEPT):
        for path in git(root, "ls-tree", "-z", "--name-only", commit, f"{folder.as_posix()}/").split("\0"):
            if path.endswith(".json"):
                before[path] = parse(
                    Benchmark, json.loads(git(root, "cat-file", "blob", f"{commit}:./{path}")), path
                )
        now |= {
            (folder / file.name).as_posix(): read_benchmark(file)
            for file in sorted((root / folder).glob("[!.]*.json"))
        }
    # In a checkout, the running package may be the changed one itself.
    published = [*before.values(), *([] if (root / IN_CHECKOUT).is_dir() else shipped_benchmarks())]
    # A first run adds checks to a file that an earlier release wrote.
    changed = [
        path
        for path, old in before.items()
        if path not in now or old not in (now[path], now[path].without_checks())
    ]
    changed += [
        path
        for path, benchmark in now.items()
        if path not in before
        and benchmark not in [*published, *(old.without_checks() for old in published)]
        and any(old.name == benchmark.name for old in published)
    ]
    if changed:
        name = (now | before)[changed[0]].name
        raise CvxbenchError(
            f"{changed[0]} changes the published benchmark {name}; undo that, or give your benchmark "
            "a name of its own. Only the owner records digests and adds versions"
        )
