"""A run: each solver on each dataset, doing only what no stored record has done."""

import logging
import secrets
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cvxbench.errors import CvxbenchError
from cvxbench.pictures import Commons
from cvxbench.progress import Progress, counted, usable_cores
from cvxbench.results.attempt import CommandFormat
from cvxbench.results.record_file import open_record_file
from cvxbench.results.recording import blank_record, record_attempt, rescore_record
from cvxbench.results.records import Record, as_frame, check_name
from cvxbench.runner.answers import write_answers
from cvxbench.runner.loading.finding import SolverLike, find_program, find_solver
from cvxbench.runner.preparing import Prepared, prepare
from cvxbench.runner.solver import MEMORY, TIMEOUT, Setup, Solver, check_declared
from cvxbench.runner.trials import pick_puzzles
from cvxbench.runner.workers.pool import Task, ThisMachine
from cvxbench.store.benchmarks import Benchmark, find_benchmark
from cvxbench.store.benchmarks.building import Builder
from cvxbench.store.dataset import (
    Dataset,
    dataset_folders,
    keep_manifest,
    kept_manifests,
    list_datasets,
    load_dataset,
)
from cvxbench.store.manifest import PuzzleInfo
from cvxbench.store.verify import require_sound, sound_among
from cvxbench.system.files import StrPath

if TYPE_CHECKING:
    import pandas as pd

    from cvxbench.runner.workers.cluster import Cluster

log = logging.getLogger(__name__)

Datasets = str | Dataset | Iterable[str | Dataset] | None


def run(
    solvers: SolverLike | Iterable[SolverLike] = (),
    datasets: Datasets = None,
    *,
    benchmark: StrPath | Benchmark | None = None,
    puzzles: int | str | Sequence[str] | None = None,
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
    api_url: str | None = None,
    contact: str | None = None,
    root: StrPath = ".",
    progress: Progress | None = None,
) -> "pd.DataFrame":
    """Run solvers under the protocol, store their records, and give a row for each, reused ones included.

    A solver is a name, a path, a module or a function; or `command` is a program, with its `format` and
    `name`. With no `datasets`, the latest version of each in the workspace `root` is taken. `timeout` is in
    seconds and `memory` in GB, for each puzzle. `force` reuses no record. `scheduler` is a Dask address.

    In place of `datasets`, give a `benchmark`'s name or TOML file. Its missing datasets are built first, with
    `api_url` and `contact` as for `make_dataset`. `load_ranking` then gives the ranks.

    `puzzles` makes it an unranked trial: on so many of each level, or on those whose ids match a pattern.
    """
    found = choose_solvers(solvers, command, format, name, root)
    setups = [Setup(solver, options or {}, seed, timeout, memory) for solver in found]
    settings = RunSettings(
        Path(root), jobs, force, scheduler, progress, Commons(api_url=api_url, contact=contact), puzzles
    )
    records = list(run_setups(setups, choose_benchmark(benchmark, datasets, root) or datasets, settings))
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
class RunSettings:
    """How a run goes about its work. None of this changes a result."""

    root: Path
    jobs: int | None = None
    force: bool = False
    scheduler: str | None = None
    progress: Progress | None = None
    commons: Commons = field(default_factory=Commons)
    """For a benchmark's missing datasets."""
    puzzles: int | str | Sequence[str] | None = None
    """For a trial: which of each dataset's puzzles are run."""


def choose_benchmark(
    given: StrPath | Benchmark | None, datasets: Datasets, root: StrPath
) -> Benchmark | None:
    """The benchmark that a run's arguments mean, if any."""
    if given is not None and datasets:
        raise CvxbenchError("give either --benchmark or --dataset: a benchmark has its own datasets")
    return None if given is None else find_benchmark(given, root)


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
    setups: Sequence[Setup], datasets: Datasets | Benchmark, settings: RunSettings
) -> Iterator[Record]:
    """Do a run. An entry's records on a dataset come in the manifest's order, once they are all stored."""
    if settings.jobs is not None and settings.jobs < 1:
        raise CvxbenchError(f"jobs must be a number above 0, got {settings.jobs}")
    chosen = [] if isinstance(datasets, Benchmark) else _choose_datasets(datasets, settings.root)
    ready = [prepare(setup, settings.root.resolve()) for setup in setups]
    check_declared(setups[0].options, {prepared.setup.solver.name: prepared.declared for prepared in ready})
    if isinstance(datasets, Benchmark):  # Only now, so that a broken solver is found before a long build.
        chosen = _build_for(ready, datasets, settings)
    settings = replace(settings, root=settings.root.resolve())
    picked = pick_puzzles(chosen, settings.puzzles)
    chosen = [dataset for dataset in chosen if picked[dataset.folder]]
    work = [(prepared, [dataset for dataset in chosen if _handles(prepared, dataset)]) for prepared in ready]
    work = [(prepared, own) for prepared, own in work if own]
    if not work:
        log.warning("nothing was run; `cvxbench make-dataset --family F` makes puzzles of another family")
    total, done = sum(len(picked[dataset.folder]) for _, own in work for dataset in own), 0

    def advance() -> None:
        nonlocal done
        done += 1
        if settings.progress:
            settings.progress(done, total)

    if settings.progress:
        settings.progress(0, total)
    with ExitStack() as stack:
        place: ThisMachine | Cluster = ThisMachine(settings.jobs or usable_cores(), settings.root)
        if settings.scheduler:
            from cvxbench.runner.workers.cluster import connect

            place = stack.enter_context(connect(settings.scheduler, settings.jobs))
        allowed = [place.check(prepared) if prepared.has_check else None for prepared, _ in work]
        for (prepared, own), most in zip(work, allowed, strict=True):
            for dataset in own:
                yield from _run_one(prepared, dataset, picked[dataset.folder], place, most, settings, advance)


def _build_for(ready: Sequence[Prepared], benchmark: Benchmark, settings: RunSettings) -> list[Dataset]:
    families = {member.recipe.family for member in benchmark.datasets if member.recipe}
    if families and not any(p.families is None or families & {*p.families} for p in ready):
        raise CvxbenchError(
            f"{ready[0].setup.solver.name} does not handle the family {min(families)}, "
            f"which {benchmark.name} has; `cvxbench list` shows the other benchmarks"
        )
    return Builder(settings.root, settings.commons, settings.jobs, settings.progress).build(benchmark)[1]


def _handles(prepared: Prepared, dataset: Dataset) -> bool:
    if prepared.families is None or not (others := dataset.families - {*prepared.families}):
        return True
    name = prepared.setup.solver.name
    log.info("Passing over %s: %s does not handle the family %s.", dataset.label, name, min(others))
    return False


def _run_one(
    prepared: Prepared,
    dataset: Dataset,
    picked: Sequence[PuzzleInfo],
    place: "ThisMachine | Cluster",
    most: int | None,
    settings: RunSettings,
    advance: Callable[[], None],
) -> Iterator[Record]:
    infos = {info.id: info for info in picked}
    like = blank_record(prepared.fields, dataset, dataset.manifest.puzzles[0])
    keep_manifest(dataset.manifest, settings.root)
    with open_record_file(like, settings.root) as stored:
        left = []
        for info in infos.values():
            earlier = None if settings.force else stored.get(info.id)
            if record := earlier and rescore_record(earlier, dataset):
                stored.add(record.model_copy(update={"origin": like.origin}))
                advance()
            else:
                left.append(info)
        if len(left) < len(infos):
            reused = len(infos) - len(left)
            log.info(
                "%s on %s: reusing %d of %s.",
                like.entry,
                dataset.label,
                reused,
                counted(len(infos), "record"),
            )
        # Level by level, so that workers last; the largest first, so that they end together.
        groups = {level: secrets.token_hex(8) for level in dataset.manifest.levels}
        left.sort(key=lambda info: (list(groups).index(info.level), -info.pieces))
        tasks = [Task(info.id, dataset.puzzle_folder(info.id), groups[info.level]) for info in left]
        with closing(place.attempt(prepared, tasks, most)) as attempts:
            for task, attempt in attempts:
                stored.add(
                    record_attempt(blank_record(prepared.fields, dataset, infos[task.id]), attempt, dataset)
                )
                advance()
    if not dataset.has_truth:
        write_answers(list(stored.records(infos)), settings.root)
    return stored.records(infos)


def _choose_datasets(datasets: Datasets, root: Path) -> list[Dataset]:
    """Those that were named, which must be sound; or else all that are."""
    given = [datasets] if isinstance(datasets, str | Dataset) else list(datasets or ())
    found = [item if isinstance(item, Dataset) else load_dataset(item, root) for item in given]
    found = list({dataset.folder.resolve(): dataset for dataset in found}.values())
    for dataset in found:
        require_sound(dataset, whole=False)
    if found := found or list(sound_among(list_datasets(root))):
        return found
    which = "undamaged dataset" if dataset_folders(root) else "dataset"
    theirs = (
        ", or those of the leaderboard with `cvxbench rebuild`" if kept_manifests(root, quiet=True) else ""
    )
    raise CvxbenchError(
        f"no {which} in {root.absolute() / 'datasets'}; build one with `cvxbench make-dataset`{theirs}"
    )
