"""The tables of scores that the pages show."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace

from cvxbench.generate.recipe import suite_recipe
from cvxbench.results.leaderboard import Entry, Leaderboard
from cvxbench.results.measures import MEASURES, OF_COMPATIBILITIES, OF_SOLVERS, Measure
from cvxbench.results.ranking import LevelResult, Standing, at_level, failures, figures
from cvxbench.results.records import Record
from cvxbench.results.rescoring import Result
from cvxbench.scoring.metrics import METRICS, SCORER_VERSION
from cvxbench.site.paths import dataset_folder, has_pages, level_link, puzzle_file, slug, solver_page
from cvxbench.site.table_formats import Cell, Column, Row, Table
from cvxbench.store.manifest import Manifest, PuzzleInfo
from cvxbench.text import counted, level_name
from cvxbench.tracks import FRAGMENTS, Track

WORST, WORST_EACH = 10, 3  # puzzles on a solver's page: in all, but at least so many of each dataset
NOT_RECHECKED = "not re-checked"
RANK, SOLVER = Column("rank", "Rank", "rank", noted=True), Column("solver", "Solver", "text", noted=True)
_DATASET, _PUZZLE = Column("dataset", "Dataset", "text", noted=True), Column("puzzle", "Puzzle", "text")
_LEVEL, _PIECES = Column("level", "ξ", "text"), Column("pieces", "Pieces", "count")
_REST = (
    Column("perfect", "Perfect"),
    Column("seconds", "Time (s)", "seconds", noted=True),
    Column("failures", "Failures", "count", noted=True),
    Column("limits", "Limits", "text"),
    Column("cut_short", "Cut short", "count", data_only=True),
)
# Tables 1 and 2 of Ohayon, Shahar and Ben-Shahar (arXiv 2511.04450): suite, level, row, and its F1,
# precision, recall and Q_pos. Table 2 gives no F1 and does not state its level.
_REPORTED = (
    ("paper", "0%", "Ohayon et al.", (0.8495, 1.0, 0.7486, 0.377)),
    ("paper", "0.1%", "Ohayon et al.", (0.7992, 0.8638, 0.7544, 0.3813)),
    ("paper", "0.25%", "Ohayon et al.", (0.6923, 0.7811, 0.6273, 0.306)),
    ("cc", None, "Harel et al.", (None, 0.7341, 0.8694, 0.5235)),
    ("cc", None, "Ohayon et al.", (None, 0.6121, 0.7742, 0.14)),
)


def level_table(board: Leaderboard, level: str, rows: Sequence[LevelResult]) -> Table:
    """The ranking at one level, framed by the reference rows, with the paper's own figures below."""
    means = _means([board], rows)
    references = [
        Row(
            [Cell(), Cell(row.name, note="reference"), *_figures(at_level(board, row, level), means, board)],
            "reference",
        )
        for row in board.references
    ]
    entries = [
        Row(
            [
                rank_cell(row),
                marked_cell(row.name, solver_page(row.name), row, {board: row.entry}),
                *_figures(row, means, board),
            ],
            "unranked" if row.rank is None else "entries",
        )
        for row in rows
    ]
    count, of_solvers = len(board.puzzles(level)), board.deciding == OF_SOLVERS
    reported = _reported(board.manifest, level, means) if of_solvers else []
    return Table(
        f"{dataset_folder(board)}/tables/{'ranking' if of_solvers else 'compatibilities'}-{slug(level)}",
        f"{board.title} at {level_name(level)}: means in per cent, with 95% intervals, "
        f"over {counted(count, 'puzzle')}{joins_remark([board])}",
        [RANK, entry_column(board), *means, *_REST],
        [*references[:1], *entries, *references[1:], *reported],
    )


def puzzle_table(board: Leaderboard, level: str, rows: Sequence[LevelResult]) -> Table:
    """Each entry's F1 on each puzzle of a level."""
    names = [row.name for row in rows]
    return Table(
        f"{dataset_folder(board)}/tables/puzzles-{slug(level)}",
        f"{board.title} at {level_name(level)}: F1 on each puzzle{joins_remark([board])}"
        + ("" if board.dataset else f", {NOT_RECHECKED}"),
        [_PUZZLE, _PIECES, *(Column(f"f1 ({name})", name, noted=True) for name in names)],
        [
            Row([_puzzle(board, info), Cell(info.pieces), *(_f1(row.results[n]) for row in rows)])
            for n, info in enumerate(board.puzzles(level))
        ],
    )


def solver_table(name: str, ranking: Mapping[Leaderboard, Mapping[str, Sequence[LevelResult]]]) -> Table:
    """One entry's row from each level of each dataset."""
    entered = [board for board in ranking if any(entry.name == name for entry in board.entries)]
    own = [row for levels in ranking.values() for rows in levels.values() for row in rows if row.name == name]
    means = _means(entered, own)
    rows = [
        Row(
            [
                marked_cell(board.title, level_link(board, level), row, {board: row.entry}),
                Cell(level),
                rank_cell(row),
                *_figures(row, means, board),
            ]
        )
        for board, levels in ranking.items()
        for level, standing in levels.items()
        for row in standing
        if row.name == name
    ]
    caption = f"{name}: means in per cent, with 95% intervals{joins_remark(entered)}"
    return Table(
        f"solvers/tables/scores-{slug(name)}", caption, [_DATASET, _LEVEL, RANK, *means, *_REST], rows
    )


def worst_table(name: str, runs: Sequence[tuple[Leaderboard, Entry]]) -> Table:
    """The puzzles on which an entry did worst, dataset by dataset: of those with pages, if any has them."""
    runs = [(board, entry) for board, entry in runs if has_pages(board)] or runs
    anchored = ["q_pos_anchor"] if any(b.track in MEASURES["q_pos_anchor"].tracks for b, _ in runs) else []
    first, second = runs[0][0].deciding
    keys, rows = [first, *anchored, second], []
    for board, entry in runs:
        dataset = Cell(
            board.title,
            note="" if board.dataset else NOT_RECHECKED,
            link=f"{dataset_folder(board)}/index.html",
        )
        tried = [(info, entry.results[info.id]) for info in board.manifest.puzzles]
        tried = [(info, result) for info, result in tried if result.status not in ("missing", "unscored")]
        tried.sort(key=lambda pair: [getattr(pair[1].score, key) or 0.0 for key in (first, second)])
        for info, result in tried[: max(WORST // len(runs), WORST_EACH)]:
            cause = "" if board.manifest.secret else result.reason.strip().partition("\n")[0][:120]
            facts = [Cell(info.level), Cell(info.pieces), *(Cell(getattr(result.score, key)) for key in keys)]
            rows.append(Row([_puzzle(board, info), dataset, *facts, Cell(result.status, note=cause)]))
    columns = [_PUZZLE, _DATASET, _LEVEL, _PIECES, *(Column(key, MEASURES[key].title) for key in keys)]
    columns.append(Column("status", "Status", "text", noted=True))
    return Table(
        f"solvers/tables/worst-{slug(name)}",
        f"{name}: the lowest {MEASURES[first].title} on each dataset{joins_remark([b for b, _ in runs])}",
        columns,
        rows,
    )


def limits(records: Iterable[Record]) -> str:
    """The limits on time and memory under which records were made."""
    pairs = [((record.timeout, "s"), (record.memory, "GB")) for record in records]
    texts = {", ".join(f"{value:g} {unit}" for value, unit in pair if value is not None) for pair in pairs}
    return "; ".join(sorted(texts - {""}))


def entry_column(board: Leaderboard) -> Column:
    """The column that names a board's entries."""
    return SOLVER if board.deciding == OF_SOLVERS else replace(SOLVER, title="Compatibility")


def rank_cell(row: Standing) -> Cell:
    """A row's rank, and whether it is shared."""
    return Cell(row.rank, note="tied" if row.tied else "")


def marked_cell(
    text: str, link: str, row: Standing, entries: Mapping[Leaderboard, Entry], warnings: Sequence[str] = ()
) -> Cell:
    """The cell that names a row, with all that a reader must know before quoting its `entries`."""
    marks = [*row.marks, *_unchecked(entries), *warnings, *row.rival_marks]
    marks += _origin(next(iter(entries.values())).records[0])
    return Cell(text, note=", ".join(marks), link=link)


def joins_remark(boards: Sequence[Leaderboard]) -> str:
    """What a caption must add if some of its datasets are of fragments."""
    tracks = {board.track for board in boards}
    where = "" if len(tracks) == 1 else " on fragments"
    return f". F1{where} counts joins: neighbours that are rightly placed" if FRAGMENTS in tracks else ""


def measure_column(measure: Measure, tracks: Collection[Track]) -> Column:
    """A column of means for datasets of these tracks. One that no page of theirs shows is still in files."""
    return Column(
        measure.key,
        measure.title,
        "percent" if measure.most == 1 else "degrees",
        bounded=True,
        behind=not measure.leads,
        data_only=set(measure.tracks).isdisjoint(tracks),
    )


def _means(boards: Sequence[Leaderboard], rows: Sequence[LevelResult]) -> list[Column]:
    """The scores of these datasets' tracks. Pages show those of candidates once some row lists any."""
    tracks = {board.track for board in boards}
    if boards and all(board.deciding != OF_SOLVERS for board in boards):
        return [measure_column(measure, tracks) for measure in boards[0].measures]
    columns = []
    for measure in MEASURES.values():
        column = measure_column(measure, tracks)
        if not column.data_only or measure.key in METRICS:
            idle = measure.needs_candidates and not any(figures(measure, row.results) for row in rows)
            if not (idle and measure.key in OF_COMPATIBILITIES):
                columns.append(replace(column, data_only=True) if idle else column)
    return columns


def _figures(row: LevelResult, means: Sequence[Column], board: Leaderboard) -> list[Cell]:
    """A row's cells under `means` and `_REST`."""
    measures = {column.key: MEASURES[column.key] for column in means if column.data_only}
    measures |= {measure.key: measure for measure in board.measures}
    cells = [Cell(*row.figure(measures[c.key])) if c.key in measures else Cell() for c in means]
    perfect = Cell(float((row.scores(board.deciding[0]) == 1).mean()))
    if not row.entry.records:  # a reference row
        return [*(Cell(cell.value) for cell in cells), perfect, Cell(), Cell(), Cell(), Cell()]
    notes = [f"{row.cut_short[0]} cut short"] if row.cut_short[0] else []
    notes += [f"{row.cpu_seconds:.2f} s of CPU"] if row.cpu_seconds else []
    failed = failures(row.results)
    spent = [
        Cell(row.seconds, note=", ".join(notes)),
        Cell(failed.total(), note=", ".join(f"{n} {status}" for status, n in failed.most_common())),
        Cell(limits(row.entry.records) or None),
        Cell(row.cut_short[0]),
    ]
    return ([Cell()] * (len(means) + 1) if "not scored" in row.marks else [*cells, perfect]) + spent


def _unchecked(entries: Mapping[Leaderboard, Entry]) -> list[str]:
    """The marks of figures that are copied from records. Only those can be of another scorer than ours."""
    absent = [entry for board, entry in entries.items() if not board.dataset]
    if not absent:
        return []
    where = f" on {counted(len(absent), 'dataset')}" if len(absent) < len(entries) else ""
    scorers = {record.scorer for entry in absent for record in entry.records if record.scorer}
    return [NOT_RECHECKED + where, *(f"scorer {number}" for number in sorted(scorers - {SCORER_VERSION}))]


def _origin(record: Record) -> list[str]:
    """What keeps a bundled baseline's row from being read as its authors' own result."""
    if record.solver == "solvers.crossing_cuts" and "Harel" in record.description:
        return ["our re-implementation"]
    if record.solver == "solvers.greedy" and "Ohayon" in record.description:
        ways = {"diffusion": "extrapolation by diffusion", "none": "no pictures"}
        how = ways.get(str(record.options.get("extrapolation")), "classical extrapolation")
        how = "another compatibility" if record.options.get("compatibility") else how
        return [f"our re-implementation, with {how}"]
    return []


def _puzzle(board: Leaderboard, info: PuzzleInfo) -> Cell:
    return Cell(info.id, link=puzzle_file(board, info), thumbnail=puzzle_file(board, info, "--small.webp"))


def _f1(result: Result) -> Cell:
    value = None if result.status == "unscored" else result.score.f1
    return Cell(value, note="" if result.status == "ok" else result.status)


def _reported(manifest: Manifest, level: str, means: Sequence[Column]) -> list[Row]:
    rows = []
    for suite, stated, name, printed in _REPORTED:
        alike = (
            manifest.suite == suite
            and manifest.recipe
            and manifest.recipe.family == suite_recipe(suite).family
        )
        if alike and stated in (level, None):
            note = "reported on other puzzles" + ("" if stated else ", ξ not stated")
            by_key = dict(zip(("f1", "precision", "recall", "q_pos"), printed, strict=True))
            cells = [Cell(by_key.get(column.key), decimals=2) for column in (*means, *_REST)]
            rows.append(Row([Cell(), Cell(name, note=note), *cells], "reported"))
    return rows
