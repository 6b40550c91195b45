"""Running solvers on datasets or on a benchmark: prepare, build, run, rank."""

import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cvxbench.errors import CvxbenchError
from cvxbench.pictures import Commons
from cvxbench.progress import Progress
from cvxbench.results.attempt import CommandFormat
from cvxbench.results.overall import OverallRanking
from cvxbench.results.published import rank_records
from cvxbench.results.records import Record, as_frame
from cvxbench.runner.loading.finding import SolverLike, choose_solvers
from cvxbench.runner.preparing import Prepared, known_description, prepare
from cvxbench.runner.running import RunSettings, failure_lines, is_stored, run_prepared
from cvxbench.runner.solver import MEMORY, TIMEOUT, Setup, check_declared
from cvxbench.store.benchmarks.definition import Benchmark, find_benchmark
from cvxbench.store.dataset import (
    Dataset,
    Datasets,
    dataset_folders,
    kept_manifests,
    list_datasets,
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
    ranking: OverallRanking | None
    """Their place among the published entries, if they cover a whole benchmark."""


def run(
    solvers: SolverLike | Iterable[SolverLike] = (),
    datasets: Datasets = None,
    *,
    benchmark: StrPath | Benchmark | None = None,
    dev: bool = False,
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

    `dev` runs the dev splits of the benchmark, datasets or suites instead, and builds them if need be.
    `puzzles` makes it an unranked trial: on so many of each level, or on those whose ids match a pattern.
    """
    setups = [
        Setup(s, options or {}, seed, timeout, memory)
        for s in choose_solvers(solvers, root, command, format, name)
    ]
    workspace = Workspace(Path(root), jobs, progress, Commons(api_url=api_url, contact=contact))
    records = run_solvers(
        setups, workspace, datasets, benchmark, RunSettings(puzzles, force, scheduler, dev)
    ).records
    warn_of_failures(records)
    return as_frame(records)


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
    ready = _prepare(setups, [] if settings.force else chosen, root.resolve())
    if wanted:  # Only now, so that a broken solver is found before a long build.
        from cvxbench.store.benchmarks.building import build_benchmark

        _check_families(ready, wanted)
        wanted, chosen = build_benchmark(wanted, workspace)
    records = []
    for record in run_prepared(ready, chosen, workspace, settings):
        if on_record:
            on_record(record)
        records.append(record.model_copy(update={"solution": record.solution and {}}))
    return Run(records, rank_records(wanted, records, root) if wanted and settings.puzzles is None else None)


def warn_of_failures(records: Iterable[Record]) -> None:
    """Log each entry's first failure of each kind."""
    for line in failure_lines(records):
        log.warning("%s", line)


def _prepare(setups: Sequence[Setup], datasets: Sequence[Dataset], root: Path) -> list[Prepared]:
    """A solver that has all its records on the `datasets` is neither imported nor checked again."""
    ready = []
    for setup in setups:
        about = known_description(setup) if datasets else None
        known = prepare(setup, root, about) if about else None
        if known and all(is_stored(known, dataset, root) for dataset in datasets):
            ready.append(replace(known, has_check=False))
        else:
            ready.append(prepare(setup, root))
        for key, value in ready[-1].fallback.items():
            name = setup.solver.name
            log.warning(
                "%s needs %s=%s on this machine. Its results are stored as that entry.", name, key, value
            )
    check_declared(setups[0].options, {prepared.setup.solver.name: prepared.declared for prepared in ready})
    return ready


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

    given = [datasets] if isinstance(datasets, str | Dataset) else list(datasets or ())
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
