"""What all commands share: options, notices, progress bars and tables."""

import logging
import shlex
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cvxbench.progress import Progress

if TYPE_CHECKING:
    from cvxbench.store.workspace import Workspace

LOG_SECONDS = 60  # between two lines of progress

Root = Annotated[
    Path, typer.Option(metavar="DIR", help="The workspace, which holds datasets/, solvers/ and leaderboard/.")
]
Jobs = Annotated[
    int | None, typer.Option(min=1, metavar="N", help="Work in parallel. [default: one job for each core]")
]
Dev = Annotated[bool, typer.Option("--dev", help="The dev split: other puzzles and pictures, for tuning.")]
Timeout = Annotated[float, typer.Option(metavar="S", help="The limit for each puzzle, in seconds.")]
ApiUrl = Annotated[
    str | None, typer.Option(metavar="URL", help="Another MediaWiki's api.php; or set CVXBENCH_API_URL.")
]
Contact = Annotated[
    str | None,
    typer.Option(metavar="EMAIL|URL", help="Yours, which Commons asks for; or set CVXBENCH_CONTACT."),
]
BenchmarkName = Annotated[
    str | None,
    typer.Option(
        "--benchmark", metavar="NAME", help="A benchmark that `cvxbench list` shows, or a TOML file."
    ),
]


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        # Looked up each time, because a progress bar swaps the stream to keep itself at the bottom.
        print(
            ("warning: " if record.levelno >= logging.WARNING else "") + record.getMessage(), file=sys.stderr
        )


def show_notices() -> None:
    """Send the library's notices to standard error, and let any terminal print ξ without an error."""
    log = logging.getLogger("cvxbench")
    log.handlers, log.propagate = [_Notices()], False
    log.setLevel(logging.INFO)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")


@contextmanager
def progress_bar(description: str) -> Iterator[Progress]:
    """A function (done, total) that moves a bar on standard error. In a pipe it writes a line a minute."""
    if not sys.stderr.isatty():
        yield _progress_lines(description)
        return
    from rich import progress
    from rich.console import Console

    from cvxbench.pictures.wikimedia import contact

    label = progress.TextColumn("{task.description}", markup=False)
    columns = label, progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeElapsedColumn()
    with progress.Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
    ) as bar:
        task = bar.add_task(description, total=None)

        def ask(question: str) -> str:
            bar.stop()
            print(question, end="", file=sys.stderr, flush=True)
            answer = sys.stdin.readline()
            bar.start()
            return answer

        contact.ask = ask if sys.stdin and sys.stdin.isatty() else None
        try:
            yield lambda done, total: bar.update(task, completed=done, total=total)
        finally:
            contact.ask = None


@contextmanager
def working(
    description: str, root: Path, jobs: int | None, api_url: str | None = None, contact: str | None = None
) -> Iterator["Workspace"]:
    """A workspace whose progress moves a bar."""
    from cvxbench.pictures import Commons
    from cvxbench.store.workspace import Workspace

    with progress_bar(description) as progress:
        yield Workspace(root, jobs, progress, Commons(api_url=api_url, contact=contact))


@contextmanager
def resumable() -> Iterator[None]:
    """Round work that keeps what it has finished: an interruption says so."""
    try:
        yield
    except KeyboardInterrupt:
        print(
            "Interrupted. Each finished puzzle is stored, and the same command does what is left.",
            file=sys.stderr,
        )
        raise typer.Exit(130) from None


def _progress_lines(description: str) -> Progress:
    last = time.monotonic()

    def report(done: int, total: int) -> None:
        nonlocal last
        if time.monotonic() - last >= LOG_SECONDS:
            last = time.monotonic()
            print(f"{description}: {done} of {total}", file=sys.stderr, flush=True)

    return report


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Columns of plain text, never wrapped or cut. Those that hold only figures are set to the right."""
    cells = [[str(cell) for cell in row] for row in rows]
    columns = []
    for name, *values in zip(header, *cells, strict=True):
        width = max(map(len, [name, *values]))
        figures = all(value.strip("0123456789.,%+-–") == "" for value in values)
        columns.append([cell.rjust(width) if figures else cell.ljust(width) for cell in (name, *values)])
    for line in zip(*columns, strict=True):
        print("  ".join(line).rstrip())


def print_next(root: Path, *words: object, label: str = "Next") -> None:
    """Say which command to run next, in the same workspace."""
    place = [] if root == Path() else ["--root", root]
    print(f"{label}:", shlex.join(map(str, ["cvxbench", *words, *place])))
