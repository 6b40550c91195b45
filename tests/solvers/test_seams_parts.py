"""The networks of solvers.seams, what they read, and their training."""

import numpy as np
import pytest
import seams_networks as train
from cvxbench.solvers.seams.network import SEAM_SPACING, Networks, bundled_networks
from cvxbench.solvers.seams.preparation import prepare
from cvxbench.solvers.seams.rows import REACH
from cvxbench.solvers.seams.scoring import some_of
from cvxbench.solvers.seams.vectors import LENGTH, rim_inputs
from scipy import ndimage
from seams_stages.truth import NO_PARTNER, move_errors, true_places

from cvxbench import Piece, Puzzle, generate_puzzles
from cvxbench.geometry import transform
from cvxbench.pictures.painter import paint
from cvxbench.toolkit import Budget
from cvxbench.toolkit.layout import Layout
from cvxbench.toolkit.looks import read_paint
from cvxbench.toolkit.rims import sample_rims


@pytest.fixture(scope="module")
def wall():
    """A scorer, the true places, and the solved layout."""
    puzzle, truth = next(generate_puzzles("fragments", images="painted", xi=0.02, pieces=8, size=500))
    scorer = prepare(puzzle, bundled_networks(), Budget())
    true = true_places(scorer.apart.rims, truth)
    return (
        scorer,
        true,
        Layout(scorer.apart.rims, scorer.apart.looks, true.turns, true.shifts, np.zeros(8, int)),
    )


def test_the_convolution_is_scipys():
    inputs, taps = np.random.default_rng(0).normal(size=(20, 1)), np.array([1.0, 2, 3])
    found = Networks({}).convolve(inputs, taps[:, None, None], 2)
    assert found[:, 0] == pytest.approx(ndimage.correlate1d(inputs[:, 0], [1, 0, 2, 0, 3], mode="constant"))


def test_a_turned_piece_gives_the_same_inputs():
    piece = next(generate_puzzles("fragments", images="painted", pieces=6, size=400))[0].pieces[0]
    turned = Piece(
        transform(piece.vertices, (np.pi / 2, len(piece.image), 0)), np.rot90(piece.image, -1).copy()
    )
    first, second = (
        rim_inputs(rims := sample_rims(p), read_paint(p, rims)) for p in (Puzzle([piece]), Puzzle([turned]))
    )
    assert np.corrcoef(first.ravel(), second.ravel())[0, 1] > 0.95


def test_a_point_picks_its_true_partner(wall):
    scorer, true, layout = wall
    owners, mated = layout.rims.owners, true.partners != NO_PARTNER
    products = scorer.vectors.own @ scorer.vectors.wanted.T - 1e4 * (owners[:, None] == owners)
    assert np.mean(np.abs(products.argmax(axis=1) - true.partners)[mated] <= 2) > 0.5  # Chance is 0.005.


def test_the_rows_are_those_of_a_plain_search(wall):
    scorer, _, layout = wall
    seams, rims = layout.seams(layout.pairs()), layout.rims
    seams = some_of(seams, np.array([scorer.scores(seams).contacts.argmax()]))
    ((a, b),), ((turn, shift),), rows = seams.pairs, seams.motions, scorer.inputs(seams).rows
    mine, theirs = (np.arange(*rims.starts[piece : piece + 2]) for piece in (a, b))
    distances = np.abs((turn * rims.points[mine] + shift)[:, None] - rims.points[theirs])
    near = distances.min(axis=1) < layout.looks.half_gaps[[a, b]].sum() + REACH
    assert rows.used.sum() == len(rows.used) - SEAM_SPACING == pytest.approx(near.sum() / 2, abs=2)
    terms = scorer.vectors.own[mine[near]] * scorer.vectors.wanted[theirs[distances.argmin(axis=1)[near]]]
    assert 2 * rows.values[:, :LENGTH].sum(axis=0) == pytest.approx(terms.sum(axis=0), rel=0.15, abs=4)


def test_a_seams_score_does_not_depend_on_the_others_in_its_batch(wall):
    scorer, _, layout = wall
    seams = layout.seams(layout.pairs())
    alone = [scorer.outputs(scorer.inputs(some_of(seams, np.array([row]))))[0] for row in seams.moves]
    assert scorer.outputs(scorer.inputs(seams)) == pytest.approx(np.array(alone), abs=1e-3)


def test_the_error_of_a_move_is_in_the_scorers_tolerances(wall):
    _, true, layout = wall
    reach = 0.15 * np.sqrt(layout.rims.sizes[:2].prod())
    errors = move_errors(layout, true, np.array([[0, 1]] * 2), np.array([[1, 0], [1, 0.5j * reach]]))
    assert errors == pytest.approx([0, 0.5], abs=1e-9)


def test_torch_computes_what_numpy_does(wall):
    torch = pytest.importorskip("torch")
    from seams_stages.fitting import TorchNetworks

    scorer, _, layout = wall
    twin = TorchNetworks({name: torch.from_numpy(array) for name, array in scorer.networks.weights.items()})
    inputs, points = scorer.inputs(layout.seams(layout.pairs())), rim_inputs(layout.rims, None)
    read = map(torch.from_numpy, (inputs.rows.values, inputs.rows.used, inputs.rows.starts, inputs.whole))
    assert twin.seam(*read).numpy() == pytest.approx(scorer.outputs(inputs), abs=1e-3)
    assert twin.rim(torch.from_numpy(points)).numpy() == pytest.approx(scorer.networks.rim(points), abs=1e-3)


@pytest.mark.slow
def test_a_short_training_learns_and_gives_every_weight(tmp_path, capsys):
    pytest.importorskip("torch")
    train.save(train.train([paint(0, 400)], share=0.004), tmp_path / "weights.npz")
    with np.load(tmp_path / "weights.npz") as stored:
        assert {name: stored[name].shape for name in stored} == {
            n: w.shape for n, w in bundled_networks().weights.items()
        }
        assert all(np.isfinite(stored[name]).all() for name in stored)
    losses = [
        float(line.split()[-1])
        for line in capsys.readouterr().out.split("The seam")[0].splitlines()
        if "loss" in line
    ]
    assert losses[-1] < losses[0] - 0.2
