"""What each generator makes of a seed. A change here needs a new generator."""

import hashlib
import warnings
from dataclasses import replace

import cv2
import numpy as np
import pytest

from cvxbench.generate.generators import GENERATORS
from cvxbench.geometry import transform

# Digests and pixels of generators 1 and 2 are those that release 1.1 gives.
PINNED = {
    (1, "ruins"): ("63dceb461bed90da", "7e74536f79a2a37a"),
    (2, "ruins"): ("7290bab905d36f71", "f1cdc05d06170cfc"),
    (2, "fragments"): ("33c715b6fc9be5a9", "de32578ac34ccb00"),
    (2, "excavation"): ("517845de626b2697", "f31ed8b84f08ac89"),
    (3, "ruins"): ("b92e6130643d5728", "1b8fbb42a2bdfeda"),
    (3, "fragments"): ("c58fd5bed91935d4", "d9ad6f3bce83cb16"),
    (3, "excavation"): ("de6ac675bd0aade5", "feb19f2c86540cfe"),
}
SUMMARIES = {
    (1, "ruins"): [130.2, 128.7, 106.5, 9.3],
    (2, "ruins"): [153.1, 141.7, 124.1, 6.2],
    (2, "fragments"): [164.5, 141.8, 119.6, 8.9],
    (2, "excavation"): [155.9, 152.5, 142.7, 6.8],
    (3, "ruins"): [144.2, 137.5, 118.0, 6.1],
    (3, "fragments"): [164.5, 141.7, 119.6, 8.9],
    (3, "excavation"): [155.4, 151.3, 140.8, 7.0],
}
ROUNDING = "7704f191781082e0"  # of the machine on which the pixels were pinned: OpenCV 5.1 on AMD


def fingerprint(arrays):
    return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()[:16]


def summary(images):
    """The mean of each channel, and the mean step between neighbours in a row. Rounding hardly moves them."""
    rows = np.concatenate([image[image[..., 3] > 0][:, :3] for image in images]).astype(float)
    return [*rows.mean(axis=0), np.abs(np.diff(rows, axis=0)).mean()]


def rounding():
    """Builds of OpenCV differ in their last bits, and so by a level in some pixels."""
    noise = np.random.default_rng(0).random((60, 80, 3), np.float32)
    large = cv2.resize(noise, None, fx=2.5, fy=2.5, interpolation=cv2.INTER_CUBIC)
    turned = cv2.warpAffine(large, cv2.getRotationMatrix2D((9, 9), 20, 1), (80, 60))
    return fingerprint([turned, cv2.dft(turned[..., 0])])


def build(make, generator, suite):
    foreign = 0.2 if suite == "excavation" else None
    return make(suite, images="painted", count=1, pieces=8, foreign=foreign, size=300, generator=generator)


@pytest.mark.slow
@pytest.mark.parametrize(("generator", "suite"), PINNED)
def test_digests_and_pixels_are_pinned(make, generator, suite):
    dataset, (digest, pixels) = build(make, generator, suite), PINNED[generator, suite]
    assert dataset.manifest.digest[:16] == digest
    images = [piece.image for puzzle, _ in dataset for piece in puzzle.pieces]
    assert summary(images) == pytest.approx(SUMMARIES[generator, suite], rel=0.02)
    if rounding() == ROUNDING:
        assert fingerprint(images) == pixels
    else:
        warnings.warn("another build of OpenCV: pixels were compared only by their summary", stacklevel=1)


def test_a_later_generator_makes_the_next_version(make, monkeypatch, caplog):
    caplog.set_level("INFO")
    old = build(make, 3, "ruins")
    monkeypatch.setitem(GENERATORS, 4, replace(GENERATORS[3], number=4))
    new = build(make, 4, "ruins")
    assert (new.manifest.version, new.manifest.generator) == (
        2,
        4,
    ) and new.manifest.digest != old.manifest.digest
    assert "but generator 3 made it. Generator 4 now makes a new version" in caplog.text


@pytest.mark.parametrize("suite", ["paper", "cc", "ruins", "fragments"])
def test_generator_3_has_the_geometry_and_the_paintings_of_generator_2(make, suite):
    old, new = (make(suite, images="painted", count=1, generator=generator) for generator in (2, 3))
    assert old.manifest.pictures == new.manifest.pictures
    for (puzzle, truth), (again, its_truth) in zip(old, new, strict=True):
        assert truth.matings == its_truth.matings
        for n, (piece, same) in enumerate(zip(puzzle.pieces, again.pieces, strict=True)):
            assert transform(same.vertices, its_truth.poses[n]) == pytest.approx(
                transform(piece.vertices, truth.poses[n]), abs=1e-6 if suite == "fragments" else 0
            )
