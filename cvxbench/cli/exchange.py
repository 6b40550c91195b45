"""The commands that exchange datasets with other people."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from cvxbench.cli.datasets import Name, announce
from cvxbench.cli.terminal import Root, print_next, progress_bar
from cvxbench.text import counted
from cvxbench.tracks import FAMILIES

commands = typer.Typer()


@commands.command()
def pack(
    name: Name,
    out: Annotated[Path, Option(metavar="FILE.zip|DIR", help="The archive, or its folder.")] = Path(),
    contest: Annotated[
        bool, Option("--contest", help="Leave out the truth, the seed and the pictures' names.")
    ] = False,
    url: Annotated[str | None, Option("--url", metavar="URL", help="Where it will be published.")] = None,
    creator: Annotated[str | None, Option(metavar="NAME", help="Who made it.")] = None,
    date: Annotated[str | None, Option(metavar="YYYY-MM-DD", help="The day of its publication.")] = None,
    licence: Annotated[
        str | None, Option("--licence", "--license", metavar="URL", help="The address of its licence.")
    ] = None,
    root: Root = Path(),
) -> None:
    """Write a dataset as one archive to publish.

    It comes with its card, credits and Croissant metadata.

    \b
    Example:
      cvxbench pack paper --out paper.zip
    """
    from cvxbench.exchange.exporting import pack_dataset
    from cvxbench.system.files import file_sha256

    with progress_bar("Packing") as progress:
        path = pack_dataset(
            name, out, contest=contest, url=url, creator=creator, date=date, licence=licence, root=root,
            progress=progress,
        )  # fmt: skip
    print(f"Wrote {path}: {path.stat().st_size / 1e6:.1f} MB, SHA-256 {file_sha256(path)}")
    print_next(Path(), "import", path, label="Next, in another workspace")


@commands.command("import")
def import_(
    path: Annotated[Path, Argument(help="A packed dataset, or a folder or zip of puzzles.")],
    name: Annotated[
        str | None,
        Option("--name", metavar="NAME", help="The dataset's name. [default: that of the folder or archive]"),
    ] = None,
    xi: Annotated[
        str | None, Option(metavar="X", help="The level of erosion, if the files do not give it.")
    ] = None,
    family: Annotated[
        str | None, Option(metavar="|".join(FAMILIES), help="How the puzzles were cut.")
    ] = None,
    solved: Annotated[
        bool, Option("--solved", help="Each folder of cut-outs that lie in place is a puzzle.")
    ] = False,
    generator: Annotated[
        int | None,
        Option(metavar="N", help="2 turns fragments as release 1.1 did. [default: the latest]"),
    ] = None,
    split: Annotated[
        str | None,
        Option(metavar="test|train|FILE", help="Only a split of RePAIR, or the puzzles that a file names."),
    ] = None,
    root: Root = Path(),
) -> None:
    """Import a packed dataset, or other people's puzzles.

    It recognises polygons in the CSV format, and the fragments of RePAIR, JigsawNet and DAFNE.

    \b
    Example:
      cvxbench import paper-v1.zip
      cvxbench import their-puzzles --name theirs --xi 0.25%
      cvxbench import my-wall --solved --name wall
    """
    from cvxbench.exchange.importing import import_dataset

    with progress_bar("Importing") as progress:
        dataset = import_dataset(
            path, name=name, xi=xi, family=family, solved=solved, generator=generator, split=split, root=root,
            progress=progress,
        )  # fmt: skip
    announce(dataset, root)


@commands.command()
def restrict(
    name: Name,
    undo: Annotated[bool, Option("--undo", help="Take the mark away.")] = False,
    root: Root = Path(),
) -> None:
    """Keep a dataset's pictures off every site.

    A site then shows only its tables and outlines. Imports of RePAIR and DAFNE have this mark already.

    \b
    Example:
      cvxbench restrict my-walls
    """
    from cvxbench.store.dataset import restrict_dataset

    for dataset in restrict_dataset(name, not undo, root=root):
        print(f"{dataset.label} is {'not restricted' if undo else 'restricted'}.")
    print_next(root, "leaderboard")


@commands.command()
def export(
    name: Name,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="A new or empty folder. [default: NAME-vN-csv or -repair]")
    ] = None,
    entry: Annotated[
        str | None, Option(metavar="NAME", help="Write this entry's answers instead, as RePAIR's tables.")
    ] = None,
    root: Root = Path(),
) -> None:
    """Write a dataset in a published format.

    Polygons are written in the CSV format, and fragments in RePAIR's.

    \b
    Example:
      cvxbench export paper --out paper-csv
      cvxbench export repair-test --entry solvers.seams
    """
    from cvxbench.exchange.exporting import export_dataset
    from cvxbench.store.dataset import load_dataset

    dataset = load_dataset(name, root)
    if entry is not None:
        from cvxbench.workflows.export_answers import export_answers

        print(f"Wrote {counted(len(dataset), 'table')} in {export_answers(dataset, entry, out, root=root)}")
        return
    with progress_bar("Exporting") as progress:
        path = export_dataset(dataset, out, progress=progress)
    print(f"Wrote {counted(len(dataset), 'puzzle')} in {path}")
    print_next(Path(), "import", path, label="Next, in another workspace")
