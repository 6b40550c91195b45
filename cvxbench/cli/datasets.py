"""The commands that make, inspect and exchange datasets."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from cvxbench.cli.terminal import Jobs, Root, progress_bar
from cvxbench.errors import CvxbenchError

if TYPE_CHECKING:
    from cvxbench.store import Dataset

commands = typer.Typer()

Name = Annotated[str, Argument(metavar="NAME[@VERSION]", help="A dataset of the workspace.")]
Suite = Annotated[
    str | None,
    Option(
        metavar="S", help="paper (the default), cc, worn, shapes, voronoi, large, ruins, or a TOML recipe."
    ),
]
Count = Annotated[int | None, Option(metavar="N", help="Puzzles at each level.")]
Size = Annotated[int | None, Option(metavar="PIXELS", help="The most that a picture's longer side has.")]
Seed = Annotated[int | None, Option(metavar="N", help="Decides the pictures and the puzzles.")]
Category = Annotated[str | None, Option(metavar="C", help="The Commons category. [default: Frescoes]")]
Depth = Annotated[int | None, Option(metavar="N", help="Levels of subcategories to enter. [default: 4]")]
ApiUrl = Annotated[
    str | None, Option(metavar="URL", help="Another MediaWiki's api.php; or set CVXBENCH_API_URL.")
]
Contact = Annotated[str | None, Option(metavar="EMAIL", help="Yours, for Commons; or set CVXBENCH_CONTACT.")]
Refresh = Annotated[bool, Option("--refresh", help="List the category again, although a listing is cached.")]
From = Annotated[
    Path | None, Option("--from", metavar="MANIFEST", help="The very dataset that a manifest describes.")
]


@commands.command("make-dataset")
def make_dataset(
    suite: Suite = None,
    xi: Annotated[
        list[str] | None, Option(metavar="X", help="A noise level: 0.0025 or 0.25%. Repeatable.")
    ] = None,
    family: Annotated[str | None, Option(metavar="convex|cc|voronoi", help="How pictures are cut.")] = None,
    count: Count = None,
    pieces: Annotated[
        str | None, Option(metavar="A-B", help="The range of piece counts, or one count.")
    ] = None,
    cuts: Annotated[str | None, Option(metavar="A-B", help="In place of --pieces: crossing cuts.")] = None,
    lost: Annotated[str | None, Option(metavar="A-B", help="The share of pieces lost, as in 10-30%.")] = None,
    fading: Annotated[str | None, Option(metavar="X", help="The most that a piece fades, as in 40%.")] = None,
    size: Size = None,
    seed: Seed = None,
    secret: Annotated[
        bool, Option("--secret", help="For a contest: draw a seed that nobody can guess.")
    ] = False,
    images: Annotated[
        str | None, Option(metavar="commons|painted|none|DIR", help="[default: commons, else painted]")
    ] = None,
    category: Category = None,
    depth: Depth = None,
    api_url: ApiUrl = None,
    contact: Contact = None,
    refresh: Refresh = False,
    manifest: From = None,
    name: Annotated[
        str | None, Option("--name", metavar="NAME", help="[default: the suite and each override]")
    ] = None,
    jobs: Jobs = None,
    root: Root = Path(),
) -> None:
    """Build a dataset of puzzles. A flag beside --suite overrides that one setting.

    \b
    Example:
      cvxbench make-dataset --xi 0.0025
      cvxbench make-dataset --suite worn --images my-frescoes
      cvxbench make-dataset --from manifest.json
    """
    from cvxbench.store import build

    recipe = _recipe_flags(
        manifest, suite=suite, xi=xi, family=family, count=count, pieces=pieces, cuts=cuts, lost=lost,
        fading=fading, size=size, seed=seed, secret=secret, category=category, depth=depth, refresh=refresh,
    )  # fmt: skip
    with progress_bar("Building") as progress:
        shared: dict[str, Any] = {"images": images, "api_url": api_url, "contact": contact, "name": name}
        shared |= {"root": root, "jobs": jobs, "progress": progress}
        dataset = (
            build.rebuild_dataset(manifest, **shared) if manifest else build.make_dataset(**recipe, **shared)
        )
    _announce(dataset, root)


def _recipe_flags(manifest: Path | None, **flags: Any) -> dict[str, Any]:
    """Those that were given. A manifest fixes them all."""
    given = {flag: value for flag, value in flags.items() if value is not None and value is not False}
    if manifest and given:
        raise CvxbenchError(f"--from takes every setting from the manifest; leave out --{next(iter(given))}")
    return given


def _announce(dataset: "Dataset", root: Path) -> None:
    manifest = dataset.manifest
    print(f"{dataset.label}: {len(dataset)} puzzles at {', '.join(manifest.levels)}, in {dataset.folder}")
    print(f"digest {manifest.digest}")
    if manifest.secret and dataset.has_truth:
        print("That folder holds the secret seed and the truth: keep it private.")
        _next(root, "pack", dataset.label, "--contest")
    else:
        _next(root, "run", "solvers.greedy", "--dataset", dataset.label)


def _next(root: Path, *words: object) -> None:
    place = [] if root == Path() else ["--root", root]
    print("Next:", shlex.join(map(str, ["cvxbench", *words, *place])))
