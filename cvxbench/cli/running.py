"""The commands that run and score solvers."""

import json
import logging
import re
import sys
import traceback
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from types import TracebackType
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cvxbench.cli.experiments import print_change, print_stages, print_summary
from cvxbench.cli.terminal import (
    ApiUrl,
    BenchmarkName,
    Contact,
    Dev,
    Jobs,
    Root,
    Timeout,
    print_next,
    progress_bar,
    resumable,
    working,
)
from cvxbench.errors import CvxbenchError
from cvxbench.results.measures import OF_COMPATIBILITIES, OF_SOLVERS
from cvxbench.runner.solver import MEMORY, TIMEOUT, Setup
from cvxbench.text import counted, printable
from cvxbench.tracks import Track, track_of

if TYPE_CHECKING:
    from cvxbench.results.records import Record

log = logging.getLogger(__name__)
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
    dev: Dev = False,
    settings: Settings = None,
    sweep: Annotated[
        list[str] | None,
        typer.Option(metavar="K=V1,V2", help="Run each of an option's values. May be repeated."),
    ] = None,
    repeats: Annotated[int, typer.Option(min=1, metavar="N", help="Run N seeds, and show the spread.")] = 1,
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

    A module with a compatibility and no solver is scored alone.
    With --benchmark, it builds the datasets that are missing, and prints each solver's rank.
    Work that is already stored is not done again, so the same command resumes an interrupted run.

    \b
    Example:
      cvxbench run solvers.lengths --benchmark polygons-painted
      cvxbench run solvers.greedy --dataset paper --dev --sweep w=3,5,7
      cvxbench run solvers.beam --dataset paper --dev --set compatibility=mine.py
    """
    from cvxbench.cli.tables import print_scores, print_standings
    from cvxbench.runner.loading.finding import choose_solvers, find_solver
    from cvxbench.runner.running import RunSettings
    from cvxbench.runner.sweeps import expand
    from cvxbench.workflows.run import first_seeds, run_solvers

    if count and puzzle:
        raise CvxbenchError("give either --count or --puzzle")
    options, how = _options(settings), RunSettings(count or puzzle or None, force, scheduler, dev)
    found = choose_solvers(solvers or (), root, command, format.lower(), name)
    # A comma inside brackets is part of a value, as in sizes=[1,2],[3,4].
    swept = {key: re.split(r",(?![^\[]*\])", text) for key, text in _options(sweep, "--sweep").items()}
    setups = expand([Setup(solver, options, seed, timeout, memory) for solver in found], swept, repeats)
    with resumable(), working(benchmark or "Solving", root, jobs, api_url, contact) as workspace:
        done = run_solvers(setups, workspace, dataset, benchmark, how, _print_json if as_json else None)
    if not as_json:
        typed = {name or find_solver(word, root).name: word for word in solvers or ()}
        for ranking in done.rankings:
            print_standings(ranking)
        if not done.rankings:
            print_scores(first_seeds(done.records), root)
        if repeats > 1 or (swept and not done.rankings):
            print_summary(done.records)
        for change in done.changes:
            print_change(change)
        _report(done.records, root, typed, {*options, *swept})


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
    from cvxbench.cli.tables import print_scores
    from cvxbench.runner.answers import record_answers

    with progress_bar("Scoring") as progress:
        records = list(record_answers(answers, dataset, name, root, progress))
    if as_json:
        for record in records:
            _print_json(record)
    else:
        print_scores(records, root)
        _report(records, root, {}, ())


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
    """Solve one puzzle, and draw the solution beside any truth.

    Your own fragments may be cut-outs, or lie on a plain ground in photographs of one scale.
    The solver runs in this process, so that a debugger and a traceback work. No record is stored.
    With --command, leave out SOLVER.

    \b
    Example:
      cvxbench solve solvers.greedy datasets/paper/v1/puzzles/000-xi0.0025
      cvxbench solve solvers.seams tray.jpg --out tray
      cvxbench solve solvers.seams tray.jpg --out tray --verdicts verdicts.csv
    """
    from cvxbench.cli.tables import print_score
    from cvxbench.workflows.solve import solve as solve_one

    options, paths = _options(settings), [*filter(None, [command and Path(solver), folder]), *(more or ())]
    if not paths:
        if solver.endswith(".py") or not Path(solver).exists() or Path(solver, "__init__.py").exists():
            raise typer.BadParameter("it is missing", param_hint="PUZZLE")
        raise typer.BadParameter("it is missing; name a solver before the puzzle", param_hint="SOLVER")
    program: dict[str, Any] = {"command": command, "format": format.lower()}
    sys.excepthook = _print_from_solver
    solved = solve_one(
        None if command else solver, paths, options=options, xi=xi, seed=seed, timeout=timeout, root=root,
        out=out, verdicts=verdicts or (), leave_out=_numbers(leave_out or ()), scale=scale, **program,
    )  # fmt: skip
    *written, last = solved.write(out)
    poses, matings = solved.solution.poses, solved.solution.matings
    placed = sum(pose is not None for pose in poses)
    track = track_of(solved.puzzle.family)
    mated = f", with {counted(len(matings), 'mating')}," if track.has_matings else ""
    done = f"Placed {placed} of {counted(len(poses), 'piece')}{mated}"
    print(
        f"{'Ranked the rivals of each edge' if solved.is_compatibility else done} in {solved.seconds:.2f} s."
    )
    for note in solved.solution.notes:
        print(printable(note))
    if solved.score:
        print_score(solved.score, track, OF_COMPATIBILITIES if solved.is_compatibility else OF_SOLVERS)
    if solved.truth and solved.stages:
        print_stages({**solved.stages, "answer": matings}, solved.truth.matings)
    print(f"Wrote {', '.join(map(str, written))} and {last}.")
    if solved.loose:
        traced = out / "puzzle" / "traced.png"
        print(f"Next: check {traced}, judge the joins in {last}, and run this again with --verdicts FILE.")
    else:
        entry = ["--command", command, "--format", format, "--name", "mine"] if command else [solver]
        print_next(root, "run", *entry, *_flags(options, seed), *_dev_split_like(Path(paths[0]), track, root))


def _dev_split_like(puzzle: Path, track: Track, root: Path) -> list[str]:
    """The flags for tuning on puzzles like this one."""
    from cvxbench.store.dataset import list_datasets

    for dataset in list_datasets(root, all_versions=True):
        recipe = dataset.manifest.recipe
        if puzzle.resolve().is_relative_to(dataset.folder.resolve()):
            if dataset.manifest.dev:
                return ["--dataset", dataset.label]
            if recipe and recipe.images != "folder" and not recipe.crawls and not dataset.manifest.secret:
                return ["--dataset", dataset.label, "--dev"]
    return ["--benchmark", f"{track.name}-painted", "--dev"]


def _options(settings: Sequence[str] | None, flag: str = "--set") -> dict[str, str]:
    options: dict[str, str] = {}
    for name, equals, value in (setting.partition("=") for setting in settings or ()):
        if not equals:
            raise CvxbenchError(f"{flag} takes NAME=VALUE, as in {flag} w=7; got {name!r}")
        if (key := name.strip().replace("-", "_")) in options:
            log.warning(
                "%s gives %s twice, and the last counts. For both, write --sweep %s=V1,V2.", flag, key, key
            )
        options[key] = value
    return options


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


def _print_json(record: "Record") -> None:
    print(record.to_json(), flush=True)


def _report(
    records: Sequence["Record"],
    root: Path,
    typed: Mapping[str, str],
    options: Collection[str],
) -> None:
    """The failures, and what to do next. `typed` has each solver as the command line gave it."""
    from cvxbench.runner.running import failure_lines
    from cvxbench.store.dataset import load_dataset

    if not records:
        return
    for line in failure_lines(records):
        print(printable(line))
    for (entry, note), count in Counter((r.entry, note) for r in records for note in r.notes).most_common(3):
        print(printable(f"{entry} notes, on {count} of its puzzles: {note}"))
    print(f"The records, with any tracebacks, are in {root / 'leaderboard' / 'results'}.")
    if bug := next((r for r in records if r.status in ("error", "invalid") and r.solver in typed), None):
        folder = load_dataset(f"{bug.dataset}@{bug.version}", root).puzzle_folder(bug.puzzle)
        own = {k: v if isinstance(v, str) else json.dumps(v) for k, v in bug.options.items() if k in options}
        print_next(root, "solve", typed[bug.solver], folder, *_flags(own, bug.seed), label="To debug")
    if any(record.scorer for record in records):
        print_next(root, "leaderboard")


def _print_from_solver(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
    """A traceback without the command's own frames, which would bury the solver's."""
    from cvxbench.runner import in_process
    from cvxbench.workflows import solve

    start = step = trace
    ours = solve.__name__, in_process.__name__
    while step:
        start = step if step.tb_frame.f_globals.get("__name__") in ours else start
        step = step.tb_next
    traceback.print_exception(kind, error, start)
