"""An import must not tell a piece's rotation, and must give one digest on every machine."""

import cv2
import numpy as np
import pytest
import shapely
from leak_probes import recovered_from_outlines
from PIL import Image

import cvxbench
from cvxbench.exchange.tracing import trace, trace_off_grid


@pytest.fixture
def wall(tmp_path):
    """Twelve wavy pieces of noise, in place."""
    (folder := tmp_path / "wall").mkdir()
    colours = np.random.default_rng(0).integers(0, 256, (360, 600, 3), np.uint8)
    y, x = np.mgrid[:360, :600]
    part = (x + 12 * np.sin(y / 20)).clip(0, 599) // 150 + 4 * ((y + 10 * np.sin(x / 25)).clip(0, 359) // 120)
    for number in range(12):
        Image.fromarray(np.dstack([colours, (part == number) * np.uint8(255)])).save(folder / f"{number}.png")
    return folder


def imported(wall, name, **settings):
    return cvxbench.import_dataset(wall, solved=True, name=name, root=wall.parent, **settings)


@pytest.mark.slow
def test_the_outlines_no_longer_lie_on_the_pixel_grid(wall):
    assert sum(recovered_from_outlines(imported(wall, "old", generator=2))) >= 3  # Chance gives 0.1.
    assert sum(recovered_from_outlines(imported(wall, "new"))) == 0


@pytest.mark.slow
@pytest.mark.parametrize(("generator", "least", "most"), [(2, 0.8, 1), (3, 0, 0.1)])
def test_nor_do_those_of_real_objects(outside_data, tmp_path, generator, least, most):
    folder = outside_data / "fragments/solved/objects"
    dataset = cvxbench.import_dataset(folder, solved=True, generator=generator, root=tmp_path)
    assert least <= np.mean(recovered_from_outlines(dataset)) <= most


def test_the_digest_does_not_depend_on_how_a_machine_resamples(wall, monkeypatch):
    here, merge = imported(wall, "here"), cv2.merge
    monkeypatch.setattr(cv2, "merge", lambda planes: merge(planes) | 1)
    there = imported(wall, "there")
    assert there.manifest.checksums != here.manifest.checksums
    assert there.manifest.digest == here.manifest.digest


def test_the_digest_covers_each_pixel_of_the_files(wall):
    before, pixels = imported(wall, "before"), np.array(Image.open(wall / "0.png"))
    pixels[50, 50, 0] ^= 1
    Image.fromarray(pixels).save(wall / "0.png")
    assert imported(wall, "after").manifest.digest != before.manifest.digest


def test_an_import_of_release_1_1_is_repaired_by_its_generator(wall, cli):
    old = imported(wall, "old", generator=2)
    assert old.manifest.imported_by == 2
    (old.folder / "puzzles/wall/1.png").write_bytes(b"rot")
    assert "--generator 2" in cli("verify", status=1).stderr
    assert "Repaired" in cli("import", wall, "--solved", "--name", "old", "--generator", 2).stderr


@pytest.mark.parametrize("generator", [1, 4])
def test_a_generator_that_imports_nothing_is_refused(wall, generator):
    with pytest.raises(cvxbench.CvxbenchError, match="give one from 2 to 3"):
        imported(wall, "none", generator=generator)


def test_an_outline_off_the_grid_stays_by_the_true_one():
    y, x = np.mgrid[:200, :200] + 0.5
    vertices = trace_off_grid(np.hypot(x - 100, y - 100) < 80, np.random.default_rng(0))
    errors = np.hypot(*(vertices - 100).T) - 80
    assert abs(errors.mean()) < 0.1 and np.abs(errors).max() < 0.9


@pytest.mark.parametrize("shape", [np.s_[5:9, 5:9], np.s_[5:6, 5:60], np.s_[5:7, 5:60]])
def test_specks_and_threads_still_get_a_simple_outline(shape):
    mask = np.zeros((70, 70), bool)
    mask[shape] = True
    for seed in range(10):
        polygon = shapely.Polygon(trace_off_grid(mask, np.random.default_rng(seed)))
        assert polygon.is_valid and polygon.exterior.is_ccw
        assert polygon.intersects(shapely.Polygon(trace(mask)))
