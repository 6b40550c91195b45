"""The `cvxbench` command. Each subcommand parses, calls the library and prints; it imports what it runs."""

import gc
import sys
from collections.abc import Sequence
from typing import Annotated, NoReturn

import typer

from cvxbench import __version__
from cvxbench.cli import datasets, exchange, experiments, leaderboard, running
from cvxbench.cli.terminal import show_notices
from cvxbench.errors import CvxbenchError
from cvxbench.system.errors import explain

__all__ = ["main"]

# Plain help: Rich's takes longer to import than everything else here.
app = typer.Typer(
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for part in (datasets, exchange, running, experiments, leaderboard):
    app.add_typer(part.commands)


@app.callback(invoke_without_command=True)
def _cvxbench(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Show the version.")] = False,
) -> None:
    """A benchmark for jigsaw puzzles of polygons and fragments.

    \b
    Example:
      cvxbench make-dataset --xi 0.0025
      cvxbench run solvers.greedy
      cvxbench leaderboard
    """
    if version or not context.invoked_subcommand:
        print(f"cvxbench {__version__}" if version else context.get_help())
        raise typer.Exit


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Run a command. A user's mistake ends it with one line and a non-zero status."""
    show_notices()
    gc.set_threshold(100_000)  # By default, looking for garbage takes a fifth of a short command's time.
    try:
        sys.exit(app(arguments, prog_name="cvxbench", standalone_mode=False) or 0)
    except CvxbenchError as error:
        _fail(str(error), 1)
    except typer.Abort:
        _fail("interrupted", 130)
    except Exception as error:
        if line := explain(error):
            _fail(line, 1)
        # Typer does not export the class of its usage errors.
        if not hasattr(error, "format_message"):
            raise
        command = getattr(getattr(error, "ctx", None), "command_path", "cvxbench")
        _fail(f"{error.format_message().removesuffix('.')}; see `{command} --help`", 2)


def _fail(message: str, status: int) -> NoReturn:
    print(f"error: {message}", file=sys.stderr)
    sys.exit(status)
