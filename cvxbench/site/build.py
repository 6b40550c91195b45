"""From a workspace to the site's files."""

import logging
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from importlib import resources
from itertools import count
from pathlib import Path

from cvxbench.errors import CvxbenchError
from cvxbench.generate.suites import SUITES
from cvxbench.progress import Progress, usable_cores
from cvxbench.results.leaderboard import Leaderboard, leaderboards
from cvxbench.results.ranking import rank_level
from cvxbench.results.records import Record, load_records
from cvxbench.site.charts import level_charts
from cvxbench.site.folder import write_site
from cvxbench.site.front import Front, LevelRankings, benchmarks_in_use
from cvxbench.site.paths import dataset_folder, has_pages, puzzle_file, solver_page
from cvxbench.site.rendering import render
from cvxbench.site.scenes import open_scene, pictures, title_picture, typical_puzzle
from cvxbench.site.score_tables import level_table, puzzle_table, solver_table, worst_table
from cvxbench.store.manifest import PuzzleInfo, manifest_text
from cvxbench.store.workspace import Workspace, check_workspace
from cvxbench.system.cache import prune_cache
from cvxbench.system.files import StrPath

log = logging.getLogger(__name__)

MAX_THREADS = 8  # Each holds a whole puzzle's pictures in memory.
Files = dict[str, bytes]


@dataclass(frozen=True)
class Site:
    """Every file of a site by its path, and what its front page ranks."""

    files: Files
    front: Front


def build_site(
    root: StrPath = ".",
    *,
    out: StrPath | None = None,
    dev: bool = True,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Path:
    """Write a workspace's leaderboard to `out` (by default leaderboard/site), and return its front page.

    Pages of an earlier build that are no longer needed are removed. Other files in `out` are left alone.
    Without `dev`, results on dev splits are left out, as `publish_site` does.
    """
    return write_leaderboard(Workspace(Path(root), jobs, progress), out, dev)[0]


def write_leaderboard(workspace: Workspace, out: StrPath | None, dev: bool = True) -> tuple[Path, Site]:
    """What `build_site` does. It gives the site too."""
    root = workspace.root
    folder = Path(root, "leaderboard", "site") if out is None else Path(out)
    if folder.exists() and not folder.is_dir():
        raise CvxbenchError(f"{folder} is a file; the site needs a folder")
    records = load_records(check_workspace(root), dev=dev)
    if not records:
        log.warning("there are no results in %s yet; `cvxbench run` makes some", Path(root, "leaderboard"))
    site = render_site(workspace, records)
    write_site(site.files, folder)
    return folder / "index.html", site


def render_site(workspace: Workspace, records: Sequence[Record]) -> Site:
    """The site for the records that count. The same inputs give the same bytes."""
    steps, total = count(1), 2 * len({(record.digest, record.puzzle) for record in records})

    def step() -> None:
        workspace.report(min(next(steps), total), total)

    benchmarks = benchmarks_in_use(workspace.root, {record.digest for record in records})
    fixed = {member.digest for benchmark in benchmarks for member in benchmark.datasets}
    boards, damaged = leaderboards(workspace.root, records, step, fixed)
    boards.sort(key=_order)
    records = [record for record in records if record.digest not in damaged]
    if absent := [board.title for board in boards if not board.dataset]:
        log.info(
            "Not on disk, so marked as not re-checked: %s. To check them, run `cvxbench rebuild`.",
            ", ".join(absent),
        )
    ranking = {
        board: {level: rank_level(board, level) for level in board.manifest.levels} for board in boards
    }
    twins = [board.of_compatibilities for board in boards if board.compatibilities]
    alone = {twin: {level: rank_level(twin, level) for level in twin.manifest.levels} for twin in twins}
    front = Front.of(boards, benchmarks, damaged)
    files = _front_files(ranking, alone, front, records, sorted(damaged.values()))
    for board in boards:
        files |= _dataset_files(board, ranking | alone, records)
    for name in _names(ranking | alone):
        files |= _solver_files(name, ranking | alone)
    drawn = [(board, info) for board in boards if has_pages(board) for info in board.manifest.puzzles]
    with ThreadPoolExecutor(workspace.jobs or min(MAX_THREADS, usable_cores())) as pool:
        for made in pool.map(lambda pair: _puzzle_files(pair[0], pair[1], ranking), drawn):
            files |= made
            step()
    prune_cache()
    return Site(files, front)


def _order(board: Leaderboard) -> tuple[bool, bool, int, str]:
    """Current before superseded, checked before unchecked, and the suites in their own order."""
    suites = [*SUITES, board.manifest.suite]
    return not board.current, not board.dataset, suites.index(board.manifest.suite), board.title


def _names(ranking: LevelRankings) -> list[str]:
    return sorted({entry.name for board in ranking for entry in board.entries})


def _latest(name: str, ranking: LevelRankings) -> Record:
    entries = [entry for board in ranking for entry in board.entries if entry.name == name]
    return max((record for entry in entries for record in entry.records), key=lambda record: record.date)


def _elsewhere(records: Sequence[Record], ranking: LevelRankings) -> list[dict[str, object]]:
    """Records that are set apart, counted by entry and digest, with their own board if they have one."""
    boards = {board.manifest.digest: board for board in ranking}
    tally = Counter((record.dataset, record.digest, record.entry) for record in records)
    return [
        {"dataset": dataset, "digest": digest, "entry": entry, "records": number, "board": boards.get(digest)}
        for (dataset, digest, entry), number in sorted(tally.items())
    ]


def _front_files(
    ranking: LevelRankings,
    alone: LevelRankings,
    front: Front,
    records: Sequence[Record],
    damaged: Sequence[str],
) -> Files:
    title, picture = title_picture(list(ranking))
    boards = [board for board in ranking if board.current]
    current = {board.manifest.digest for board in boards}
    context = {
        "title": title,
        "ranking": ranking,
        "damaged": damaged,
        "boards": boards,
        "front": front,
        "open": front.levels(ranking, solved=False),
        "solved": front.levels(ranking, solved=True),
        "others": {board: board.manifest.levels for board in front.outside},
        "covers": {board: puzzle_file(board, typical_puzzle(board), "--small.webp") for board in ranking},
        "latest": {name: _latest(name, both) for both in (ranking, alone) for name in _names(both)},
        "elsewhere": _elsewhere([record for record in records if record.digest not in current], ranking),
    }
    static = resources.files("cvxbench.site") / "static"
    return {
        "index.html": render("front.html", "index.html", context),
        "static/title.webp": picture,
        **front.downloads(),
        ".nojekyll": b"",  # GitHub Pages then serves the files as they are.
        **{f"static/{f.name}": f.read_bytes() for f in static.iterdir() if not f.name.startswith(".")},
    }


def _dataset_files(board: Leaderboard, ranking: LevelRankings, records: Sequence[Record]) -> Files:
    manifest, levels = board.manifest.public(), []
    files: Files = {}
    for level, rows in ranking[board].items():
        table, puzzles = level_table(board, level, rows), puzzle_table(board, level, rows)
        files |= table.downloads() | puzzles.downloads()
        charts = level_charts(board, level, ranking[board])
        twin = board.of_compatibilities
        alone = level_table(twin, level, ranking[twin][level]) if twin.entries else None
        files |= alone.downloads() if alone else {}
        levels.append(
            {
                "name": level,
                "rows": rows,
                "table": table,
                "puzzles": puzzles,
                "charts": charts,
                "alone": alone,
            }
        )
    if not manifest.secret:
        files[f"{dataset_folder(board)}/manifest.json"] = manifest_text(manifest).encode()
    others = [r for r in records if r.dataset == manifest.name and r.digest != manifest.digest]
    context = {
        "board": board,
        "manifest": manifest,
        "levels": levels,
        "names": [entry.name for entry in board.entries if not entry.marks],
        "credits": list(dict.fromkeys(info.picture for info in manifest.puzzles if info.picture)),
        "elsewhere": _elsewhere(others, ranking),
    }
    path = f"{dataset_folder(board)}/index.html"
    return files | {path: render("dataset.html", path, context)}


def _solver_files(name: str, ranking: LevelRankings) -> Files:
    runs = [(board, entry) for board in ranking for entry in board.entries if entry.name == name]
    scores, worst = solver_table(name, ranking), worst_table(name, runs)
    context = {"name": name, "latest": _latest(name, ranking), "runs": runs, "scores": scores, "worst": worst}
    path = solver_page(name)
    return scores.downloads() | worst.downloads() | {path: render("solver.html", path, context)}


def _puzzle_files(board: Leaderboard, info: PuzzleInfo, ranking: LevelRankings) -> Files:
    assert board.dataset
    scene = open_scene(board.dataset, info)
    entries = [row.entry for row in ranking[board][info.level]]
    peers = board.puzzles(info.level)
    place = [peer.id for peer in peers].index(info.id)
    context = {
        "board": board,
        "info": info,
        "entries": entries,
        "scene": scene.data([entry.results[info.id] for entry in entries]),
        "twins": [twin for twin in board.manifest.puzzles if twin.base == info.base],
        "previous": peers[place - 1],
        "next": peers[(place + 1) % len(peers)],
    }
    path, picture, thumbnail = (
        str(puzzle_file(board, info, end)) for end in (".html", ".webp", "--small.webp")
    )
    files = dict(zip((picture, thumbnail), pictures(board, info, scene), strict=True))
    return files | {path: render("puzzle.html", path, context)}
