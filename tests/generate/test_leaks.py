"""A piece's pixels must not tell its true rotation. The tests also show that older generators do."""

import numpy as np
import pytest
from leak_probes import PROBES, match, recovered, roughness
from PIL import Image
from trained_probes import by_regression, cut_crops

from cvxbench import generate_puzzles, score
from cvxbench.generate.generators import GENERATORS
from cvxbench.pictures.painter import paint

TRACES = ["pixel grid", "JPEG blocks"]


@pytest.fixture(scope="module")
def jpegs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("jpegs")
    for seed in range(3):
        Image.fromarray(paint(seed, 1400)).save(folder / f"{seed}.jpg", quality=75)
    return folder


def shares(images, generator, count):
    puzzles = generate_puzzles(images=images, pieces=6, xi=0.01, count=count, generator=generator)
    return recovered(puzzles, TRACES)


@pytest.mark.slow
def test_the_probes_find_nothing_in_jpeg_pictures(jpegs):
    old, new = shares(jpegs, 1, 3), shares(jpegs, 3, 9)
    assert min(old[name] for name in TRACES) > 0.7
    assert new["large pieces"] >= 20 and max(new[name] for name in TRACES) <= 0.1


@pytest.mark.slow
def test_the_probes_find_nothing_in_painted_pictures():
    assert shares("painted", 1, 2)["pixel grid"] > 0.7
    new = shares("painted", 3, 8)
    assert new["large pieces"] >= 20 and max(new[name] for name in TRACES) <= 0.1


@pytest.mark.slow
def test_the_probes_find_nothing_in_real_frescoes(outside_data):
    new = shares(outside_data / "frescoes", 3, 15)
    assert new["large pieces"] >= 20 and max(new[name] for name in TRACES) <= 0.1


@pytest.mark.slow
@pytest.mark.parametrize(("generator", "least", "most"), [(1, 0.15, 1), (3, -1, 0.03)])
def test_what_the_probed_angles_add_to_lengths(generator, least, most):
    puzzles = generate_puzzles("worn", images="painted", pieces=14, xi=0.01, count=3, generator=generator)
    gains = [score(p, match(p, PROBES["pixel grid"][0]), t).f1 - score(p, match(p), t).f1 for p, t in puzzles]
    assert least <= np.mean(gains) <= most


@pytest.mark.parametrize(("version", "has_lattice"), [(1, True), (2, False)])
def test_the_painters_grain_has_no_lattice(version, has_lattice):
    """A lattice makes the fine detail differ between the columns, with a fixed period."""
    columns = np.mean(
        [roughness(paint(seed, 1600, version).mean(axis=2)).mean(axis=0) for seed in (3, 10)], 0
    )
    power = np.abs(np.fft.rfft(columns[:1584]))[50:] ** 2
    assert (power.max() > 100 * power.mean() / 2) == has_lattice


@pytest.mark.slow
@pytest.mark.parametrize(("generator", "least", "most"), [(2, 0.4, 1), (3, 0, 0.2)])
def test_what_a_trained_probe_finds_in_turned_frescoes(outside_data, generator, least, most):
    paths = sorted((outside_data / "frescoes").glob("*.jpg"))
    errors = by_regression(cut_crops([np.asarray(Image.open(p).convert("RGB")) for p in paths], generator, 1))
    assert len(errors) > 80 and least <= (errors <= 3).mean() <= most


@pytest.mark.parametrize(("generator", "levels"), [(2, 3), (3, 6)])
def test_two_pieces_agree_where_they_cover_the_same_ground(generator, levels):
    picture, rng = paint(1, 600), np.random.default_rng(0)
    wall, square = (
        GENERATORS[generator].wall(picture, rng),
        np.array([[0, 0], [200, 0], [200, 200], [0, 200.0]]),
    )
    upright = wall.cut_out(square, (0, 100, 100), rng).astype(float)
    turned = np.rot90(wall.cut_out(square, (np.pi / 2, 300, 100), rng), -1)
    assert np.abs(upright - turned).mean() < levels  # their noise, and their own filters
    assert np.corrcoef(upright.ravel(), picture[100:300, 100:300].ravel())[0, 1] > 0.75
