"""The commands that make and inspect datasets."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from cvxbench.cli.terminal import (
    ApiUrl,
    BenchmarkName,
    Contact,
    Dev,
    Jobs,
    Root,
    print_next,
    print_table,
    progress_bar,
)
from cvxbench.errors import CvxbenchError
from cvxbench.generate.generators import LATEST
from cvxbench.generate.suites import SUITES
from cvxbench.system.errors import working_in
from cvxbench.text import counted, printable
from cvxbench.tracks import generated_families

if TYPE_CHECKING:
    from cvxbench.store.dataset import Dataset

commands = typer.Typer()

Name = Annotated[str, Argument(metavar="NAME[@VERSION]", help="A dataset of the workspace.")]
Suite = Annotated[
    str | None, Option(metavar="S", help=f"{', '.join(SUITES)}, or a TOML recipe. [default: paper]")
]
Count = Annotated[int | None, Option(metavar="N", help="The number of puzzles at each level.")]
Size = Annotated[int | None, Option(metavar="PIXELS", help="Reduce each picture's longer side to this.")]
Seed = Annotated[int | None, Option(metavar="N", help="Decides the pictures and the puzzles.")]
Category = Annotated[str | None, Option(metavar="C", help="Crawl this Commons category, not the catalogue.")]
Depth = Annotated[int | None, Option(metavar="N", help="How deep to crawl subcategories. [default: 4]")]
Refresh = Annotated[bool, Option("--refresh", help="Ask Commons again, although a listing is cached.")]
From = Annotated[
    Path | None,
    Option("--from", metavar="MANIFEST", help="Take every setting and picture from this manifest."),
]


@commands.command("make-dataset")
def make_dataset(
    suite: Suite = None,
    benchmark: BenchmarkName = None,
    dev: Dev = False,
    leave_out: Annotated[
        list[str] | None,
        Option(metavar="DATASET", help="Use none of this dataset's pictures. May be repeated."),
    ] = None,
    xi: Annotated[
        list[str] | None, Option(metavar="X", help="A level of erosion: 0.0025 or 0.25%. May be repeated.")
    ] = None,
    family: Annotated[
        str | None, Option(metavar="|".join(generated_families()), help="How pictures are cut.")
    ] = None,
    count: Count = None,
    pieces: Annotated[
        str | None, Option(metavar="A-B", help="The range of piece counts, or one count.")
    ] = None,
    cuts: Annotated[
        str | None, Option(metavar="A-B", help="The number of crossing cuts, in place of --pieces.")
    ] = None,
    lost: Annotated[str | None, Option(metavar="A-B", help="The share of pieces lost, as in 10-30%.")] = None,
    fading: Annotated[str | None, Option(metavar="X", help="The most that a piece fades, as in 40%.")] = None,
    foreign: Annotated[
        str | None, Option(metavar="A-B", help="For fragments: the share that is from another picture.")
    ] = None,
    size: Size = None,
    seed: Seed = None,
    secret: Annotated[
        bool, Option("--secret", help="For a contest: draw a seed that nobody can guess.")
    ] = False,
    generator: Annotated[
        int | None,
        Option(
            metavar="N", help=f"The pixels of older generators leak rotations. [default: {LATEST.number}]"
        ),
    ] = None,
    images: Annotated[
        str | None,
        Option(
            metavar="commons|painted|none|DIR",
            help="Where pictures come from. [default: commons; painted if offline]",
        ),
    ] = None,
    category: Category = None,
    depth: Depth = None,
    api_url: ApiUrl = None,
    contact: Contact = None,
    refresh: Refresh = False,
    manifest: From = None,
    name: Annotated[
        str | None,
        Option("--name", metavar="NAME", help="The dataset's name. [default: the suite and your changes]"),
    ] = None,
    jobs: Jobs = None,
    root: Root = Path(),
) -> None:
    """Build a dataset of puzzles. Each flag changes one setting of the suite.

    With --benchmark, it builds all of that benchmark's datasets instead.

    \b
    Example:
      cvxbench make-dataset --xi 0.0025
      cvxbench make-dataset --suite worn --images my-frescoes
      cvxbench make-dataset --suite worn --dev
      cvxbench make-dataset --benchmark fragments-painted
      cvxbench make-dataset --from manifest.json
    """
    from cvxbench.store import build, rebuild

    recipe = _recipe_flags(
        manifest, suite=suite, xi=xi, family=family, count=count, pieces=pieces, cuts=cuts, lost=lost,
        fading=fading, size=size, seed=seed, secret=secret, category=category, depth=depth, refresh=refresh,
        generator=generator, foreign=foreign, leave_out=leave_out, dev=dev and not benchmark,
    )  # fmt: skip
    if benchmark is not None:
        others = {"images": images, "name": name, "from": manifest}
        if flags := [*recipe, *(flag for flag, value in others.items() if value is not None)]:
            raise CvxbenchError(
                f"a benchmark fixes every setting of its datasets; leave out {_flag(flags[0])}"
            )
        _make_benchmark(benchmark, root, dev, api_url=api_url, contact=contact, jobs=jobs)
        return
    with progress_bar("Building") as progress:
        shared: dict[str, Any] = {"images": images, "api_url": api_url, "contact": contact, "name": name}
        shared |= {"root": root, "jobs": jobs, "progress": progress}
        dataset = (
            rebuild.rebuild_dataset(manifest, **shared)
            if manifest
            else build.make_dataset(**recipe, **shared)
        )
    announce(dataset, root)


def _make_benchmark(benchmark: str, root: Path, dev: bool, **settings: Any) -> None:
    from cvxbench.store.benchmarks.building import make_benchmark

    with progress_bar("Building") as progress:
        datasets = make_benchmark(benchmark, dev=dev, root=root, progress=progress, **settings)
    for dataset in datasets:
        _describe(dataset)
    command = "run", datasets[0].manifest.first_solver, "--benchmark", benchmark
    if not dev:
        print_next(root, *command, label="Next, for a rank")
    if all(dataset.manifest.recipe for dataset in datasets):
        print_next(root, *command, "--dev", label="Next" if dev else "To tune")


@commands.command()
def fetch(
    suite: Suite = None,
    count: Count = None,
    size: Size = None,
    seed: Seed = None,
    category: Category = None,
    depth: Depth = None,
    api_url: ApiUrl = None,
    contact: Contact = None,
    refresh: Refresh = False,
    manifest: From = None,
    root: Root = Path(),
) -> None:
    """Download a suite's pictures from Commons ahead of time.

    After this, make-dataset needs no network. If it is interrupted, run it again to continue.

    \b
    Example:
      cvxbench fetch --suite paper
    """
    from cvxbench.store.rebuild import fetch_pictures
    from cvxbench.system.files import cache_folder

    flags = _recipe_flags(
        manifest, suite=suite, count=count, size=size, seed=seed, category=category, depth=depth
    )
    with progress_bar("Fetching") as progress:
        pictures = fetch_pictures(
            **flags, manifest=manifest, api_url=api_url, contact=contact, refresh=refresh, progress=progress
        )
    print(f"Fetched {counted(len(pictures), 'picture')} into the cache, {cache_folder('')}")
    flags |= {"from": manifest, "api-url": api_url}
    words = [word for flag, value in flags.items() if value is not None for word in (f"--{flag}", value)]
    print_next(root, "make-dataset", "--images", "commons", *words)


@commands.command()
def show(
    name: Name,
    puzzle: Annotated[
        str | None, Argument(help="The id of the puzzle to draw. [default: a middle one]")
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="The picture. [default: NAME-PUZZLE.png]")
    ] = None,
    root: Root = Path(),
) -> None:
    """Print a dataset's statistics, and draw one of its puzzles.

    The picture has the shuffled pieces on the left and the solved puzzle on the right.

    \b
    Example:
      cvxbench show paper 012-xi0.0025
    """
    import numpy as np
    from PIL import Image

    from cvxbench.store.dataset import load_dataset
    from cvxbench.store.inspection import level_statistics
    from cvxbench.toolkit.drawing import bag_poses, draw_assembly

    dataset = load_dataset(name, root)
    id = puzzle or dataset.manifest.puzzles[len(dataset) // 2].id
    shown, path = dataset.puzzle(id), out or Path(f"{dataset.manifest.name}-{id}.png")
    if path.suffix.lower() not in (".png", ".jpg", ".jpeg", ".webp"):
        raise CvxbenchError(f"--out must end in .png, .jpg or .webp, and {path} does not")
    _describe(dataset)
    if recipe := dataset.manifest.recipe:
        hidden = {"seed"} if dataset.manifest.secret else set()
        settings = (f"{key} {value}" for key, value in recipe.in_force().items() if key not in hidden)
        print("recipe:", printable(f"{', '.join(settings)}; generator {dataset.manifest.generator}"))
    rows = level_statistics(dataset)
    print_table(list(rows[0]), [list(row.values()) for row in rows])
    layouts = [bag_poses(shown), *([dataset.truth(id).poses] if dataset.has_truth else [])]
    views = [draw_assembly(shown, poses) for poses in layouts]
    height = max(len(view) for view in views)
    margins = [((height - len(view)) // 2, (height - len(view) + 1) // 2) for view in views]
    views = [
        np.pad(view, (margin, (0, 0), (0, 0)), mode="edge")
        for view, margin in zip(views, margins, strict=True)
    ]
    path.parent.mkdir(parents=True, exist_ok=True)
    with working_in(path):
        Image.fromarray(np.hstack(views)).save(path)
    print(f"Puzzle {id} is drawn in {path}")
    print_next(root, "run", dataset.manifest.first_solver, "--dataset", dataset.label)


@commands.command()
def verify(
    names: Annotated[list[str] | None, Argument(metavar="[NAME[@VERSION]]...", help="[default: all]")] = None,
    root: Root = Path(),
) -> None:
    """Check datasets' checksums, digests and geometry.

    Each damaged file is named.

    \b
    Example:
      cvxbench verify paper
    """
    from cvxbench.store.dataset import dataset_folders, find_dataset, open_dataset
    from cvxbench.store.verify import remedy, verify_dataset

    folders = [find_dataset(name, root) for name in names or ()] or dataset_folders(root, all_versions=True)
    if not folders:
        raise CvxbenchError(
            f"no datasets in {root.absolute() / 'datasets'}; build one with `cvxbench make-dataset`"
        )
    damaged = []
    for folder in folders:
        try:
            dataset = open_dataset(folder)
        except CvxbenchError as error:
            damaged.append(str(error))
            continue
        with progress_bar(f"Verifying {dataset.label}") as progress:
            faults = verify_dataset(dataset, progress=progress)
        size = counted(len(dataset), "puzzle")
        print("\n".join(faults) or f"{dataset.label} is sound: {size}, digest {dataset.manifest.digest}")
        damaged += [f"{dataset.label} is damaged; {remedy(dataset)}"] if faults else []
    if damaged:
        raise CvxbenchError(". ".join(damaged))
    print_next(root, "run", dataset.manifest.first_solver, "--dataset", dataset.label)


def _recipe_flags(manifest: Path | None, **flags: Any) -> dict[str, Any]:
    """Those that were given. A manifest fixes them all."""
    given = {flag: value for flag, value in flags.items() if value is not None and value is not False}
    if manifest and given:
        raise CvxbenchError(
            f"--from takes every setting from the manifest; leave out {_flag(next(iter(given)))}"
        )
    return given


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _describe(dataset: "Dataset") -> None:
    from cvxbench.text import level_name

    levels = level_name(*dataset.manifest.levels).removeprefix("ξ = ").replace("level", "the level", 1)
    print(f"{dataset.label}: {counted(len(dataset), 'puzzle')} at {levels}, in {dataset.folder}")
    print(f"digest {dataset.manifest.digest}")


def announce(dataset: "Dataset", root: Path) -> None:
    """Describe a new dataset, and say what to do with it."""
    _describe(dataset)
    if dataset.manifest.secret and dataset.has_truth:
        print("That folder holds the secret seed and the truth: keep it private.")
        print_next(root, "pack", dataset.label, "--contest")
    else:
        print_next(root, "run", dataset.manifest.first_solver, "--dataset", dataset.label)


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
    for info in list_solvers(root, compatibilities=True):
        print(printable(f"\n{info.name}: {info.error or info.description}".removesuffix(": ")))
        if info.missing:
            print(f"  {info.missing}")
        for option, text in info.options.items():
            print(printable(f"  {option}: {text}"))
    print()
    print_next(
        root,
        *(["run", dataset.manifest.first_solver, "--dataset", dataset.label] if rows else ["make-dataset"]),
    )


def _print_benchmarks(root: Path, on_disk: set[str]) -> None:
    from cvxbench.store.benchmarks.definition import list_benchmarks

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
