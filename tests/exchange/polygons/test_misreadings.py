"""Published files that could be read in a way that gives a wrong ε, a wrong truth, or the truth away."""

import shutil

import numpy as np
import pytest

from cvxbench import CvxbenchError, export_dataset, import_dataset
from cvxbench.exchange.polygons.conversion import read_any_puzzle
from cvxbench.exchange.polygons.csv_files import MATING_COLUMNS, OUTLINE_COLUMNS, read_outlines
from cvxbench.exchange.polygons.published_csv import CLEAN_FILE, PIECES_FILE, RELS_FILE, TRUTH_FILE
from cvxbench.exchange.tables import write_table


@pytest.fixture
def theirs(make, tmp_path):
    """Exports one puzzle as a stranger would publish it, with no details. Gives its folder and its true ε."""

    def export(pieces=12, xi=0.01, **settings):
        dataset = make(count=1, pieces=pieces, xi=xi, size=1600, **settings)
        (entry,) = dataset.manifest.puzzles
        folder = export_dataset(dataset, tmp_path / dataset.manifest.name) / entry.id
        (folder / "puzzle_details.txt").unlink()
        return folder, dataset.puzzle(entry.id).epsilon

    return export


def rewrite(path, change):
    outlines = change(read_outlines(path))
    write_table(
        path, OUTLINE_COLUMNS, [(n, *xy) for n, outline in outlines.items() for xy in outline.tolist()]
    )


@pytest.mark.parametrize("decimals", [0, 1])
def test_a_rounded_eroded_truth_does_not_pass_for_a_clean_one(theirs, decimals):
    folder, epsilon = theirs()
    (folder / CLEAN_FILE).unlink()
    rewrite(folder / TRUTH_FILE, lambda outlines: {n: xy.round(decimals) for n, xy in outlines.items()})
    assert read_any_puzzle(folder, xi=0.01)[0].epsilon == pytest.approx(epsilon, rel=0.02)
    with pytest.raises(CvxbenchError, match="--xi"):
        read_any_puzzle(folder)


def test_a_clean_file_that_is_eroded_is_not_used(theirs, caplog):
    folder, epsilon = theirs()
    shutil.copy(folder / TRUTH_FILE, folder / CLEAN_FILE)
    assert read_any_puzzle(folder, xi=0.01)[0].epsilon == pytest.approx(epsilon, rel=0.02)
    assert f"{CLEAN_FILE} is not used" in caplog.text


def test_a_truth_that_is_only_clean_gives_epsilon(theirs):
    folder, epsilon = theirs()
    (folder / CLEAN_FILE).replace(folder / TRUTH_FILE)
    assert read_any_puzzle(folder)[0].epsilon == pytest.approx(epsilon, rel=0.3)


@pytest.mark.parametrize(
    ("file", "shifted", "message"),
    [(PIECES_FILE, [5], "piece 5 is not"), (CLEAN_FILE, range(200), "do not meet")],
)
def test_another_first_vertex_is_not_taken_for_erosion_among_small_pieces(theirs, file, shifted, message):
    folder, _ = theirs(pieces=200, xi=0.001, family="voronoi")
    rewrite(
        folder / file, lambda outlines: {n: np.roll(xy, n in shifted, axis=0) for n, xy in outlines.items()}
    )
    with pytest.raises(CvxbenchError, match=message):
        read_any_puzzle(folder)


def test_other_edge_numbers_are_noticed_among_small_pieces(tmp_path):
    strip = [(n, n + x, y) for n in range(100) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))]
    for name in (PIECES_FILE, TRUTH_FILE):
        write_table(tmp_path / name, OUTLINE_COLUMNS, strip)
    write_table(tmp_path / RELS_FILE, MATING_COLUMNS, [(n, 1, n + 1, 3) for n in range(99)])
    assert read_any_puzzle(tmp_path, xi=0)[0].epsilon == 0
    write_table(tmp_path / RELS_FILE, MATING_COLUMNS, [(n, 2, n + 1, 0) for n in range(99)])
    with pytest.raises(CvxbenchError, match="in 99 of 99 matings the edges do not meet"):
        read_any_puzzle(tmp_path, xi=0)


def test_pieces_that_only_the_truth_has_are_named(theirs, caplog):
    folder, _ = theirs()
    rewrite(folder / PIECES_FILE, lambda outlines: {n: outlines[n] for n in range(10)})
    assert len(read_any_puzzle(folder)[0].pieces) == 10
    assert "count as lost: [10, 11]" in caplog.text


def test_the_shuffle_of_unrotated_pieces_cannot_be_foreseen(theirs, tmp_path):
    turns = []
    for seed in (1, 2):
        folder, _ = theirs(seed=seed)
        shutil.copy(folder / TRUTH_FILE, folder / PIECES_FILE)
        ((_, truth),) = import_dataset(folder, root=tmp_path / f"far{seed}")
        turns.append(np.round([pose[0] for pose in truth.poses], 6))
    assert not np.isin(*turns).any()
