"""The commands that run and score solvers, and `list`."""

import sys
import traceback
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from types import TracebackType
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cvxbench.cli.scores import print_score, print_scores
from cvxbench.cli.terminal import (
    ApiUrl,
    BenchmarkName,
    Contact,
    Jobs,
    Root,
    Timeout,
    print_next,
    print_table,
    printable,
    progress_bar,
    resumable,
)
from cvxbench.errors import CvxbenchError
from cvxbench.progress import counted
from cvxbench.runner.solver import MEMORY, TIMEOUT, Setup
from cvxbench.system.errors import explain

if TYPE_CHECKING:
    from cvxbench.results.records import Record
    from cvxbench.store.benchmarks import Benchmark

commands = typer.Typer()

Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="K=V", help="Set a solver's option. May be repeated.")
]
Seed = Annotated[int, typer.Option(metavar="N", help="The seed of the solver's random numbers.")]
Command = Annotated[
    str | None, typer.Option(metavar="LINE", help='Run a program instead: "./mine {puzzle} {solution}".')
]
Format = Annotated[
    str, typer.Option(metavar="json|csv|repair", help="The files that the program reads and writes.")
]
Json = Annotated[bool, typer.Option("--json", help="Print only the records, as one line of JSON each.")]

_BEFORE_THE_SOLVER = {
    "cvxbench.runner.loading.finding",
    "cvxbench.finds.files",
    "cvxbench.finds.loose",
    "cvxbench.finds.traced",
    "cvxbench.finds.verdicts",
    "cvxbench.exchange.polygons.reading",
}
"""The modules with which `solve` finds the solver and reads the puzzle."""


@commands.command()
def run(
    solvers: Annotated[
        list[str] | None, typer.Argument(metavar="SOLVER...", help="Solvers' names, modules or .py files.")
    ] = None,
    dataset: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="NAME or NAME@VERSION. May be repeated. [default: the latest of each]"
        ),
    ] = None,
    benchmark: BenchmarkName = None,
    settings: Settings = None,
    count: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="An unranked trial, on N puzzles of each level.")
    ] = None,
    puzzle: Annotated[
        list[str] | None,
        typer.Option(metavar="ID", help='A trial on this puzzle, or on "00*". May be repeated.'),
    ] = None,
    command: Command = None,
    format: Format = "json",
    name: Annotated[
        str | None, typer.Option("--name", metavar="NAME", help="Its name on the leaderboard.")
    ] = None,
    jobs: Jobs = None,
    timeout: Timeout = TIMEOUT,
    memory: Annotated[
        float, typer.Option(metavar="GB", help="The limit on the memory in use (resident memory).")
    ] = MEMORY,
    seed: Seed = 0,
    force: Annotated[
        bool, typer.Option("--force", help="Run every puzzle again, even if it has a record.")
    ] = False,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on a Dask cluster.")] = None,
    api_url: ApiUrl = None,
    contact: Contact = None,
    as_json: Json = False,
    root: Root = Path(),
) -> None:
    """Run solvers on datasets or on a benchmark.

    With --benchmark, it builds the datasets that are missing, and prints each solver's rank.
    Work that is already stored is not done again, so the same command resumes an interrupted run.

    \b
    Example:
      cvxbench run solvers.lengths --benchmark polygons-painted
      cvxbench run solvers.greedy --dataset paper --set w=7
    """
    from cvxbench.pictures import Commons
    from cvxbench.runner.loading.finding import find_solver
    from cvxbench.runner.running import RunSettings, choose_benchmark, choose_solvers, run_setups

    if count and puzzle:
        raise CvxbenchError("give either --count or --puzzle")
    found = choose_solvers(solvers or (), command, format.lower(), name, root)
    typed = {name or find_solver(word, root).name: word for word in solvers or ()}
    options = _options(settings)
    setups = [Setup(solver, options, seed, timeout, memory) for solver in found]
    chosen, commons = choose_benchmark(benchmark, dataset, root), Commons(api_url=api_url, contact=contact)
    with resumable(), progress_bar(chosen.name if chosen else "Solving") as progress:
        how = RunSettings(root, jobs, force, scheduler, progress, commons, count or puzzle or None)
        records = _gather(run_setups(setups, chosen or dataset, how), as_json)
    _report(records, root, typed, options, None if count or puzzle else chosen)


@commands.command()
def score(
    answers: Annotated[
        Path,
        typer.Argument(metavar="FOLDER_OR_ZIP", help="A PUZZLE_ID.json, or RePAIR's table, for each puzzle."),
    ],
    dataset: Annotated[str, typer.Option(metavar="NAME", help="NAME or NAME@VERSION.")],
    name: Annotated[str, typer.Option("--name", metavar="NAME", help="The entry's name on the leaderboard.")],
    as_json: Json = False,
    root: Root = Path(),
) -> None:
    """Score answers that were computed elsewhere.

    A missing answer scores 0, and the entry is shown as self-reported.

    \b
    Example:
      cvxbench score answers.zip --dataset paper --name mine
    """
    from cvxbench.runner.answers import record_answers

    with progress_bar("Scoring") as progress:
        records = record_answers(answers, dataset, name, root, progress)
    _report(_gather(records, as_json), root, {}, {})


@commands.command()
def solve(
    solver: Annotated[str, typer.Argument(metavar="SOLVER", help="A solver's name, a module or a .py file.")],
    folder: Annotated[
        Path | None,
        typer.Argument(metavar="PUZZLE", help="A puzzle's folder, a folder of cut-outs, or a photograph."),
    ] = None,
    more: Annotated[list[Path] | None, typer.Argument(metavar="[MORE]...", help="More photographs.")] = None,
    settings: Settings = None,
    xi: Annotated[
        str | None, typer.Option(metavar="X", help="The erosion (0.0025 or 0.25%), if CSV files do not say.")
    ] = None,
    seed: Seed = 0,
    timeout: Annotated[
        float, typer.Option(metavar="S", help="The solver's time_limit; not enforced.")
    ] = TIMEOUT,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the solution and its pictures go.")] = Path(
        "solution"
    ),
    command: Command = None,
    format: Format = "json",
    verdicts: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="Your yes or no to candidates. May be repeated.")
    ] = None,
    leave_out: Annotated[
        list[str] | None, typer.Option(metavar="N,N", help="The numbers of traced pieces that are none.")
    ] = None,
    scale: Annotated[
        str | None, typer.Option(metavar="X", help="Pixels in a millimetre, or a dpi: 11.8 or 300dpi.")
    ] = None,
    root: Root = Path(),
) -> None:
    """Solve one puzzle, and draw the solution.

    Your own fragments may be cut-outs, or lie on a plain ground in photographs of one scale.
    The solver runs in this process, so that a debugger and a traceback work. No record is stored.
    With --command, leave out SOLVER.

    \b
    Example:
      cvxbench solve solvers.greedy datasets/paper/v1/puzzles/000-xi0.0025
      cvxbench solve solvers.seams tray.jpg --out tray
      cvxbench solve solvers.seams tray.jpg --out tray --verdicts verdicts.csv
    """
    from cvxbench.workflows.solve import solve as solve_one

    options, paths = _options(settings), [*filter(None, [command and Path(solver), folder]), *(more or ())]
    if not paths:
        raise typer.BadParameter("it is missing", param_hint="PUZZLE")
    program: dict[str, Any] = {"command": command, "format": format.lower()}
    sys.excepthook = _print_from_solver
    try:
        solved = solve_one(
            None if command else solver, paths, options=options, xi=xi, seed=seed, timeout=timeout, root=root,
            out=out, verdicts=verdicts or (), leave_out=_numbers(leave_out or ()), scale=scale, **program,
        )  # fmt: skip
    except Exception as error:
        modules = {frame.f_globals.get("__name__") for frame, _ in traceback.walk_tb(error.__traceback__)}
        # A system error in the solver gets its traceback, not one line.
        if explain(error) and not modules & _BEFORE_THE_SOLVER:
            raise RuntimeError("the solver failed") from error
        raise
    *written, last = solved.write(out)
    poses, matings = solved.solution.poses, solved.solution.matings
    placed = sum(pose is not None for pose in poses)
    mated = "" if solved.puzzle.family == "fragments" else f", with {counted(len(matings), 'mating')},"
    print(f"Placed {placed} of {counted(len(poses), 'piece')}{mated} in {solved.seconds:.2f} s.")
    for note in solved.solution.notes:
        print(printable(note))
    if solved.score:
        print_score(solved.score, "fragments" if solved.puzzle.family == "fragments" else "polygons")
    print(f"Wrote {', '.join(map(str, written))} and {last}.")
    if solved.loose:
        traced = out / "puzzle" / "traced.png"
        print(f"Next: check {traced}, judge the joins in {last}, and run this again with --verdicts FILE.")
    else:
        entry = ["--command", command, "--format", format, "--name", "mine"] if command else [solver]
        print_next(root, "run", *entry, *_flags(options, seed))


@commands.command("list")
def list_all(root: Root = Path()) -> None:
    """List the datasets, the benchmarks and the solvers.

    \b
    Example:
      cvxbench list
    """
    from cvxbench.runner.preparing import list_solvers
    from cvxbench.store.dataset import list_datasets

    datasets, rows = list_datasets(root, all_versions=True), []
    for dataset in datasets:
        manifest, counts = dataset.manifest, [info.pieces for info in dataset.manifest.puzzles]
        levels = ", ".join(manifest.levels) + ("" if dataset.has_truth else " (no truth)")
        rows.append(
            [dataset.label, len(dataset), f"{min(counts)}–{max(counts)}", manifest.digest[:12], levels]
        )
    if rows:
        print_table(["dataset", "puzzles", "pieces", "digest", "ξ"], rows)
    else:
        print(f"No datasets in {root.absolute() / 'datasets'}.")
    print()
    _print_benchmarks(root, {dataset.manifest.digest for dataset in datasets})
    for info in list_solvers(root):
        print(printable(f"\n{info.name}: {info.error or info.description}".removesuffix(": ")))
        if info.missing:
            print(f"  {info.missing}")
        for option, text in info.options.items():
            print(printable(f"  {option}: {text}"))
    print()
    print_next(root, *(["run", dataset.manifest.first_solver] if rows else ["make-dataset"]))


def _print_benchmarks(root: Path, on_disk: set[str]) -> None:
    from cvxbench.store.benchmarks import list_benchmarks

    rows = [
        [
            benchmark.label,
            ", ".join(sorted(benchmark.sources)) or "–",
            f"{sum(member.digest in on_disk for member in benchmark.datasets)} of {len(benchmark.datasets)}",
            ", ".join(member.name for member in benchmark.datasets),
        ]
        for benchmark in list_benchmarks(root)
    ]
    print_table(["benchmark", "pictures", "built", "datasets"], rows)


def _options(settings: Sequence[str] | None) -> dict[str, str]:
    pairs = [setting.partition("=") for setting in settings or ()]
    for key, equals, _ in pairs:
        if not equals:
            raise CvxbenchError(f"--set takes NAME=VALUE, as in --set w=7; got {key!r}")
    return {key.strip().replace("-", "_"): value for key, _, value in pairs}


def _numbers(lists: Sequence[str]) -> list[int]:
    words = [word.removeprefix("#") for text in lists for word in text.replace(",", " ").split()]
    if wrong := [word for word in words if not word.isdecimal()]:
        raise CvxbenchError(
            f"--leave-out takes the numbers in traced.png, as in --leave-out 3,7; got {wrong[0]!r}"
        )
    return list(map(int, words))


def _flags(options: Mapping[str, str], seed: int) -> list[object]:
    """What another command needs to set a solver up alike."""
    settings = [word for key, value in options.items() for word in ("--set", f"{key}={value}")]
    return [*settings, *(["--seed", seed] if seed else [])]


def _gather(records: Iterable["Record"], as_json: bool) -> list["Record"]:
    """Print the records, or else keep what the tables need of them."""
    kept = []
    for record in records:
        if as_json:
            print(record.to_json(), flush=True)
        else:
            kept.append(record.model_copy(update={"solution": record.solution and {}, "versions": {}}))
    return kept


def _report(
    records: Sequence["Record"],
    root: Path,
    typed: Mapping[str, str],
    options: Mapping[str, str],
    benchmark: "Benchmark | None" = None,
) -> None:
    """The tables, the failures, and what to do next. `typed` has each solver as the command line gave it."""
    from cvxbench.cli.rankings import print_standings
    from cvxbench.results.standings import rank_records
    from cvxbench.runner.running import failure_lines
    from cvxbench.store.benchmarks import find_benchmark
    from cvxbench.store.dataset import load_dataset

    if not records:
        return
    if benchmark and (track := rank_records(find_benchmark(benchmark, root), records, root)):
        print_standings(track)
    else:
        print_scores(records)
    for line in failure_lines(records):
        print(printable(line))
    for (entry, note), count in Counter((r.entry, note) for r in records for note in r.notes).most_common(3):
        print(printable(f"{entry} notes, on {count} of its puzzles: {note}"))
    print(f"The records, with any tracebacks, are in {root / 'leaderboard' / 'results'}.")
    if bug := next((r for r in records if r.status in ("error", "invalid") and r.solver in typed), None):
        folder = load_dataset(f"{bug.dataset}@{bug.version}", root).puzzle_folder(bug.puzzle)
        own = {key: value for key, value in options.items() if key in bug.options}
        print_next(root, "solve", typed[bug.solver], folder, *_flags(own, bug.seed), label="To debug")
    if any(record.f1 is not None for record in records):
        print_next(root, "leaderboard")


def _print_from_solver(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
    """A traceback without the command's own frames, which would bury the solver's."""
    start = step = trace
    while step:
        start = step if step.tb_frame.f_globals.get("__name__") == "cvxbench.workflows.solve" else start
        step = step.tb_next
    traceback.print_exception(kind, error, start)
