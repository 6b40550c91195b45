"""The commands that fill, check, build and publish the leaderboard."""

import os
import shlex
import sys
from pathlib import Path
from typing import Annotated

import typer

from cvxbench.cli.terminal import (
    ApiUrl,
    Contact,
    Jobs,
    Root,
    Timeout,
    print_next,
    print_table,
    progress_bar,
    resumable,
    working,
)
from cvxbench.errors import CvxbenchError
from cvxbench.runner.solver import TIMEOUT
from cvxbench.text import printable

commands = typer.Typer()


@commands.command()
def demo(
    no_open: Annotated[bool, typer.Option("--no-open", help="Do not open the site in a browser.")] = False,
    jobs: Jobs = None,
    root: Annotated[Path, typer.Option(metavar="DIR", help="Where cvxbench-demo/ goes.")] = Path(),
) -> None:
    """Make a few puzzles, run the solvers, and open their site.

    It needs no network, and writes only to a workspace of its own, cvxbench-demo/, which git ignores.

    \b
    Example:
      cvxbench demo --no-open
    """
    import webbrowser

    from cvxbench.cli.tables import print_scores
    from cvxbench.results.records import load_records
    from cvxbench.workflows.demo import WORKSPACE, demo as run_demo

    with progress_bar("Demo") as progress:
        page = run_demo(root, jobs=jobs, progress=progress)
    print_scores(load_records(root / WORKSPACE), root / WORKSPACE)
    print("solvers.crossing_cuts is made for the suite cc: these puzzles lack the crossings that it needs.")
    print(f"The demo's workspace is {root / WORKSPACE}, and its leaderboard is {page}")
    print(f"Open: {page.resolve().as_uri()}")
    print_next(root, "make-dataset", "--xi", 0.0025)
    # With no display, a text browser would take over the terminal.
    display = any(map(os.getenv, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")))
    if (display or sys.platform in ("darwin", "win32")) and not no_open:
        webbrowser.open(page.resolve().as_uri())


@commands.command()
def leaderboard(
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where the site goes. [default: leaderboard/site]")
    ] = None,
    no_dev: Annotated[bool, typer.Option("--no-dev", help="Leave out the results on dev splits.")] = False,
    jobs: Jobs = None,
    root: Root = Path(),
) -> None:
    """Score the stored solutions again, and write the site.

    It prints the ranking of each benchmark, or without any, of polygons and of fragments.
    Other files in the site's folder are left alone.

    \b
    Example:
      cvxbench leaderboard --out public
    """
    from cvxbench.workflows.git import check_repository

    _write_site(root, out, jobs, dev=not no_dev)
    if not any((root / "leaderboard" / "results").rglob("*.jsonl")):
        made = any((root / "datasets").glob("*/v*"))
        print_next(root, *(["run", "solvers.greedy"] if made else ["make-dataset"]))
        return
    try:
        check_repository(root)
    except CvxbenchError:
        print_next(root, "publish", label="Next, once the workspace is a git repository")
    else:
        print_next(root, "publish")


def _write_site(root: Path, out: Path | None, jobs: int | None, dev: bool = True) -> None:
    from cvxbench.cli.tables import print_overall
    from cvxbench.site.build import write_leaderboard

    with working("Scoring and drawing", root, jobs) as workspace:
        page, site = write_leaderboard(workspace, out, dev)
    for overall, table in (*site.front.tables.items(), *site.front.compatibilities.items()):
        print_overall(overall, table)
        print(f"The whole table is in {page.parent / table.path}.csv, .json and .tex\n")
    print(f"Wrote {page}")
    print(f"Open: {page.resolve().as_uri()}")


@commands.command()
def baselines(
    benchmarks: Annotated[
        list[str] | None,
        typer.Argument(metavar="[BENCHMARK]...", help="Names or TOML files. [default: polygons fragments]"),
    ] = None,
    timeout: Timeout = TIMEOUT,
    api_url: ApiUrl = None,
    contact: Contact = None,
    jobs: Jobs = None,
    root: Root = Path(),
) -> None:
    """Build benchmarks, and run every bundled solver on them.

    It takes hours, and the same command resumes an interrupted one. It ends by writing the site.
    In a checkout, it also puts the digests and the scores into the package, ready to commit.

    \b
    Example:
      cvxbench baselines
      cvxbench baselines polygons-painted fragments-painted scale
    """
    from cvxbench.store.benchmarks.definition import IN_CHECKOUT, find_benchmark
    from cvxbench.workflows.baselines import run_baselines

    found = [find_benchmark(given, root) for given in benchmarks or ("polygons", "fragments")]
    with resumable(), working("Working", root, jobs, api_url, contact) as workspace:
        run_baselines(found, timeout, workspace)
    _write_site(root, None, jobs)
    if any("commons" in benchmark.sources for benchmark in found):
        print(f"Before you commit, look through the contact sheet of each dataset in {root / 'datasets'}.")
    folders = [root / folder for folder in ("leaderboard", IN_CHECKOUT) if (root / folder).is_dir()]
    print("Next:", shlex.join(["git", "add", *map(str, folders)]), "&& git commit")


@commands.command()
def publish(
    push: Annotated[bool, typer.Option("--push", help="Push the branch as well.")] = False,
    branch: Annotated[str, typer.Option(metavar="NAME", help="The branch that holds the site.")] = "gh-pages",
    remote: Annotated[str, typer.Option(metavar="NAME", help="The remote to push to.")] = "origin",
    jobs: Jobs = None,
    root: Root = Path(),
) -> None:
    """Build the leaderboard, and commit it to the gh-pages branch.

    The work tree is not touched, and nothing leaves this machine without --push.
    Results on dev splits are left out.

    \b
    Example:
      cvxbench publish --push
    """
    from cvxbench.workflows.publish import publish_site

    with progress_bar("Scoring and drawing") as progress:
        commit = publish_site(root, branch=branch, remote=remote, push=push, jobs=jobs, progress=progress)
    print(f"The site is commit {commit[:12]} on {branch}, {f'pushed to {remote}' if push else 'not pushed'}.")
    if push:
        print(f"Next: have your host serve {branch} (on GitHub: Settings, Pages, Deploy from a branch).")
    else:
        chosen = [] if branch == "gh-pages" else ["--branch", branch]
        chosen += [] if remote == "origin" else ["--remote", remote]
        print_next(root, "publish", "--push", *chosen)


@commands.command()
def rebuild(
    images: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The pictures of datasets that were made from a folder."),
    ] = None,
    keep_going: Annotated[
        bool, typer.Option("--keep-going", help="Only warn of a dataset that cannot be rebuilt.")
    ] = False,
    jobs: Jobs = None,
    root: Root = Path(),
) -> None:
    """Rebuild every dataset in leaderboard/manifests.

    `cvxbench leaderboard` can then score their stored solutions again.

    \b
    Example:
      cvxbench rebuild
    """
    from cvxbench.store.rebuild import rebuild_datasets

    with progress_bar("Rebuilding") as progress:
        datasets = rebuild_datasets(root, images=images, keep_going=keep_going, jobs=jobs, progress=progress)
    for dataset in datasets:
        print(f"{dataset.label} is in {dataset.folder}")
    if not datasets:
        print(f"Nothing to rebuild in {root / 'leaderboard' / 'manifests'}.")
    print_next(root, "leaderboard")


@commands.command()
def reproduce(
    solvers: Annotated[
        list[str] | None,
        typer.Argument(metavar="[SOLVER]...", help="As `run` or the records name them. [default: all]"),
    ] = None,
    since: Annotated[
        str | None,
        typer.Option(metavar="REVISION", help="Only entries whose records changed after this git revision."),
    ] = None,
    tolerance: Annotated[
        float,
        typer.Option(
            metavar="X", help="This difference always passes: 0.02 is two points. 0 allows no noise."
        ),
    ] = 0.02,
    jobs: Jobs = None,
    root: Root = Path(),
) -> None:
    """Run entries again, and check that they get the same scores.

    This runs whatever code or program the records name. It changes no record.

    \b
    Example:
      cvxbench reproduce --since origin/main
    """
    from cvxbench.workflows.reproduce import reproduce as run_again

    with progress_bar("Solving") as progress:
        found = run_again(
            solvers or (), since=since, tolerance=tolerance, root=root, jobs=jobs, progress=progress
        )
    rows = [
        [
            *(printable(c.entry), c.dataset, c.level, c.metric),
            *(f"{c.submitted:.2%}", f"{c.reproduced:.2%}", "agrees" if c.agrees else "differs"),
        ]
        for c in found
    ]
    if rows:
        print_table(["entry", "dataset", "ξ", "metric", "submitted", "reproduced", "verdict"], rows)
    if differing := sum(not comparison.agrees for comparison in found):
        raise CvxbenchError(
            f"{differing} of {len(found)} figures differ by more than {100 * tolerance:g} points, "
            "and by more than another machine's rounding explains"
        )
    print(f"All {len(found)} figures agree." if found else "There are no results to reproduce.")
    print_next(root, "leaderboard")
