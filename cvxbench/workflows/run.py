"""Running solvers on datasets or on a benchmark: prepare, build, run, rank."""

import json
import logging
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cvxbench.errors import CvxbenchError
from cvxbench.pictures import Commons
from cvxbench.progress import Progress
from cvxbench.results.attempt import CommandFormat
from cvxbench.results.differences import Difference, overall_difference
from cvxbench.results.leaderboard import as_recorded
from cvxbench.results.overall import OverallRanking, result_of
from cvxbench.results.published import rank_records
from cvxbench.results.records import Record, as_frame, current_records, read_records
from cvxbench.runner.loading.finding import SolverLike, choose_solvers, with_compatibility
from cvxbench.runner.preparing import Prepared, describe_all, known_description, prepare
from cvxbench.runner.running import RunSettings, failure_lines, is_stored, run_prepared
from cvxbench.runner.solver import MEMORY, TIMEOUT, Setup, check_declared
from cvxbench.runner.sweeps import expand
from cvxbench.scoring.metrics import SCORER_VERSION
from cvxbench.store.benchmarks.definition import Benchmark, find_benchmark
from cvxbench.store.dataset import (
    Dataset,
    Datasets,
    dataset_folders,
    kept_manifests,
    list_datasets,
    listed,
    load_datasets,
)
from cvxbench.store.verify import require_sound, sound_among
from cvxbench.store.workspace import Workspace
from cvxbench.system.files import StrPath

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Run:
    """What a run gives."""

    records: list[Record]
    """The reused ones too. To save memory, their solutions are emptied."""
    rankings: Sequence[OverallRanking]
    """If they cover a whole benchmark: the solvers among the published ones, and the compatibilities."""
    changes: Sequence[Difference] = ()
    """For each entry whose code was edited: its difference from its last version."""


def run(
    solvers: SolverLike | Iterable[SolverLike] = (),
    datasets: Datasets = None,
    *,
    benchmark: StrPath | Benchmark | None = None,
    dev: bool = False,
    puzzles: int | str | Sequence[str] | None = None,
    options: Mapping[str, Any] | None = None,
    sweep: Mapping[str, Iterable[Any]] | None = None,
    repeats: int = 1,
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

    `dev` runs the dev splits of the benchmark, datasets or suites instead, and builds them if need be.
    `puzzles` makes it an unranked trial: on so many of each level, or on those whose ids match a pattern.
    `sweep` has a list of values for each of some options, and every combination is run. `repeats` runs so
    many seeds, from `seed` up; only the first counts on a leaderboard.
    """
    setups = [
        Setup(s, options or {}, seed, timeout, memory)
        for s in choose_solvers(solvers, root, command, format, name)
    ]
    workspace = Workspace(Path(root), jobs, progress, Commons(api_url=api_url, contact=contact))
    records = run_solvers(
        expand(setups, sweep, repeats),
        workspace,
        datasets,
        benchmark,
        RunSettings(puzzles, force, scheduler, dev),
    ).records
    warn_of_failures(records)
    return as_frame(records, root)


def run_solvers(
    setups: Sequence[Setup],
    workspace: Workspace,
    datasets: Datasets = None,
    benchmark: StrPath | Benchmark | None = None,
    settings: RunSettings = RunSettings(),
    on_record: Callable[[Record], object] | None = None,
) -> Run:
    """What `run` and the command do. `on_record` gets each whole record once it is stored."""
    root = workspace.root
    if benchmark is not None and datasets:
        raise CvxbenchError("give either --benchmark or --dataset: a benchmark has its own datasets")
    wanted = None if benchmark is None else find_benchmark(benchmark, root, dev=settings.dev)
    if wanted:
        chosen = _members_on_disk(wanted, root)
    else:
        chosen = _choose_datasets(_dev_splits(datasets, workspace) if settings.dev else datasets, root)
    ready, changed = _prepare(setups, [] if settings.force else chosen, root.resolve())
    if wanted:  # Only now, so that a broken solver is found before a long build.
        from cvxbench.store.benchmarks.building import build_benchmark

        _check_families(ready, wanted)
        wanted, chosen = build_benchmark(wanted, workspace)
    before, records = _last_versions(changed, chosen, root), []
    for record in run_prepared(ready, chosen, workspace, settings):
        if on_record:
            on_record(record)
        records.append(record.model_copy(update={"solution": record.solution and {}}))
    counting, rankings = first_seeds(records), []
    if wanted and settings.puzzles is None:
        kinds = sorted({record.kind == "compatibility" for record in records})
        rankings = [rank_records(wanted, counting, root, compatibilities=kind) for kind in kinds]
    return Run(records, list(filter(None, rankings)), list(_changes(before, counting, chosen)))


def first_seeds(records: Sequence[Record]) -> list[Record]:
    """A run's records, without those of its repeats."""
    return [record for record in records if record.turn >= 0]


def _last_versions(ready: Sequence[Prepared], datasets: Sequence[Dataset], root: Path) -> list[Record]:
    """The records that count for these solvers before the run, without their solutions."""
    records = (
        record.model_copy(update={"solution": record.solution and {}})
        for name in {prepared.setup.solver.name for prepared in ready}
        for record in read_records(root, solver=name)
    )
    ids = {d.manifest.digest: {info.id for info in d.manifest.puzzles} for d in datasets}
    return current_records((record for record in records if record.digest in ids), ids)


def _changes(
    before: Sequence[Record], now: Sequence[Record], datasets: Sequence[Dataset]
) -> Iterator[Difference]:
    """On the puzzles that both versions have tried."""
    earlier = {(r.identity, r.kind, r.digest, r.puzzle): r for r in before if r.scorer == SCORER_VERSION}
    pairs = defaultdict(list)
    for new in now:
        old = earlier.get((new.identity, new.kind, new.digest, new.puzzle))
        if old and old.source != new.source and new.scorer:
            pairs[new.entry].append((old.model_copy(update={"solver": f"the last {old.solver}"}), new))
    for own in pairs.values():
        both, boards = [record for pair in own for record in pair], []
        for manifest in (dataset.manifest for dataset in datasets):
            ids = {record.puzzle for record in both if record.digest == manifest.digest}
            if infos := [info for info in manifest.puzzles if info.id in ids]:
                boards.append(as_recorded(manifest.model_copy(update={"puzzles": infos}), both))
        last, this = (result_of(record.entry, boards) for record in own[0])
        yield overall_difference(last, this, this.deciding[0])


def warn_of_failures(records: Iterable[Record]) -> None:
    """Log each entry's first failure of each kind."""
    for line in failure_lines(records):
        log.warning("%s", line)


def _prepare(
    setups: Sequence[Setup], datasets: Sequence[Dataset], root: Path
) -> tuple[list[Prepared], list[Prepared]]:
    """Each distinct configuration, and those of them that may have work to do.

    One that has all its records on the `datasets` is neither imported nor checked again.
    """
    setups, stored = list(map(with_compatibility, setups)), {}
    for number, setup in enumerate(setups):
        about = known_description(setup) if datasets else None
        known = prepare(setup, root, about) if about else None
        if known and all(is_stored(known, dataset, root) for dataset in datasets):
            stored[number] = replace(known, has_check=False)
    fresh: dict[int, Prepared] = {}
    for solver in dict.fromkeys(setup.solver for setup in setups):
        if own := {n: setup for n, setup in enumerate(setups) if setup.solver == solver and n not in stored}:
            abouts = [None] * len(own) if solver.command else describe_all(list(own.values()), root)
            fresh |= {n: prepare(own[n], root, about) for n, about in zip(own, abouts, strict=True)}
    distinct, declared = dict[str, Prepared](), defaultdict[str, dict[str, None]](dict)
    for _, prepared in sorted((stored | fresh).items()):
        # A solver that lacks a swept option is the same for each of its values.
        distinct.setdefault(json.dumps(prepared.fields, sort_keys=True), prepared)
        declared[prepared.setup.solver.name] |= dict.fromkeys(prepared.declared)
    ready = list(distinct.values())
    for name, key, value in {(p.setup.solver.name, k, str(v)) for p in ready for k, v in p.fallback.items()}:
        log.warning("%s needs %s=%s on this machine. Its results are stored as that entry.", name, key, value)
    check_declared(setups[0].options, declared)
    return ready, list(fresh.values())


def _check_families(ready: Sequence[Prepared], benchmark: Benchmark) -> None:
    families = {member.recipe.family for member in benchmark.datasets if member.recipe}
    if families and all(families.isdisjoint(prepared.families) for prepared in ready):
        raise CvxbenchError(
            f"{ready[0].setup.solver.name} does not handle the family {min(families)}, "
            f"which {benchmark.name} has; `cvxbench list` shows the other benchmarks"
        )


def _members_on_disk(benchmark: Benchmark, root: Path) -> list[Dataset]:
    """All of a benchmark's datasets, or none if one is missing."""
    on_disk = {d.manifest.digest: d for d in list_datasets(root, all_versions=True) if d.has_truth}
    found = [on_disk[member.digest] for member in benchmark.datasets if member.digest in on_disk]
    return found if len(found) == len(benchmark.datasets) else []


def _dev_splits(datasets: Datasets, workspace: Workspace) -> list[Dataset]:
    """Those of the datasets that were named; or else all that are there; or else those of all datasets."""
    from cvxbench.store.build import dev_twin

    given = listed(datasets)
    on_disk = [] if given else list_datasets(workspace.root)
    return [dev_twin(one, workspace) for one in given or [d for d in on_disk if d.manifest.dev] or on_disk]


def _choose_datasets(datasets: Datasets, root: Path) -> list[Dataset]:
    """Those that were named, which must be sound; or else all that are."""
    found = load_datasets(datasets, root)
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
