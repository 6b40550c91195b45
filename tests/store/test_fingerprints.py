"""A benchmark's dataset counts on another machine, and does not count with other pictures."""

import io
import json

import numpy as np
import pytest
from PIL import Image, ImageFilter

from cvxbench import CvxbenchError, make_benchmark
from cvxbench.store.benchmarks.definition import find_benchmark
from cvxbench.store.fingerprints import other_pictures
from cvxbench.store.formats import read_truth
from cvxbench.store.manifest import QUANTA
from cvxbench.store.versions import puzzle_digest, round_alike
from cvxbench.system.files import file_sha256

MINE = '[[datasets]]\nsuite = "paper"\nimages = "painted"\nsize = 400\ncount = 2\nxi = 0\n'


def new_thumbnail(image):
    image.filter(ImageFilter.SHARPEN).save(file := io.BytesIO(), "JPEG", quality=79)
    return Image.open(file)


def grey(image):
    return Image.new("RGB", image.size, (128, 128, 128))


def repainted(dataset, change):
    """With checksums that fit, as if it had been built so."""
    for path in dataset.folder.glob("puzzles/*/**/*.png"):
        old = Image.open(path).convert("RGBA")
        Image.fromarray(np.dstack([change(old.convert("RGB")), old.getchannel("A")])).save(path)
        dataset.manifest.checksums[path.relative_to(dataset.folder).as_posix()] = file_sha256(path)
    return dataset


@pytest.mark.parametrize(("change", "counts"), [(new_thumbnail, True), (grey, False)])
def test_a_fingerprint_passes_a_new_thumbnail_and_fails_other_pictures(tmp_path, change, counts):
    (tmp_path / "mine.toml").write_text(MINE)
    (dataset,) = make_benchmark(tmp_path / "mine.toml", root=tmp_path, jobs=1)
    assert (other_pictures(repainted(dataset, change)) is None) == counts


@pytest.mark.parametrize("name", ["polygons-painted", "fragments-painted", "scale"])
def test_the_published_benchmarks_have_a_word_for_each_puzzle(name):
    for member in find_benchmark(name).datasets:
        puzzles = member.recipe.count * len(member.recipe.xi)
        assert len(member.checks.digests.split()) == puzzles
        assert len(member.checks.pictures.split()) == (0 if member.recipe.images == "none" else puzzles)


def test_a_last_bit_does_not_change_a_digest(make):
    dataset = make(xi=0)
    info, path = dataset.manifest.puzzles[0], dataset.folder / "truth" / "000-xi0.json"
    truth, digests = json.loads(path.read_text()), []
    for bit in (-1e-13, 1e-13):
        truth["poses"][0][1] = 1234567.5 / QUANTA + bit
        path.write_text(json.dumps(truth))
        digests.append(puzzle_digest(info, dataset.puzzle(info.id), read_truth(path)))
    assert digests[0] != digests[1]
    assert round_alike(dataset.folder, info, digests[0][:8]).digest == digests[0]
    assert puzzle_digest(info, dataset.puzzle(info.id), read_truth(path)) == digests[0]
    assert round_alike(dataset.folder, info, "0" * 8) is None


def test_a_build_stops_at_the_first_puzzle_that_really_differs(tmp_path, monkeypatch):
    monkeypatch.setattr("cvxbench.generate.recipe.Recipe.cut_count", lambda self, index: 3)
    monkeypatch.setattr("cvxbench.store.build.pixel_libraries", lambda: {"numpy": "9.0.0"})
    with pytest.raises(CvxbenchError, match=r"puzzle 000-xi0 comes out differently.*numpy 9\.0\.0"):
        make_benchmark("polygons-painted", root=tmp_path, jobs=1)
