"""Probes that learn to read a piece's rotation, modulo 90°, from its pixels.

Each picture is turned at random and saved as JPEG, so that the painting says nothing of the file's rows.
The probes are trained for each generator, and tested on pictures that they have not seen.
leak_probes.py runs them.
"""

import math
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np
from leak_probes import crop, miss, roughness
from numpy.typing import NDArray
from PIL import Image
from scipy import fft

from cvxbench import generate_puzzles
from cvxbench.geometry import Floats
from cvxbench.pictures.folder import is_picture

TILE, RINGS, FOLDS = 32, 11, 5
TURNS, STEPS = 6, 1500  # copies of each picture, and steps of the network's training
SIDE = 1000  # pixels, at most, of a turned picture
LEAST_CROP = 96  # pixels
Complex = NDArray[np.complex128]


class Crops(NamedTuple):
    """Squares from inside pieces, the rotation of each, and the number of its picture."""

    squares: list[NDArray[np.uint8]]
    angles: Floats
    pictures: NDArray[np.int_]


def save_turned(picture: NDArray[np.uint8], path: Path, rng: np.random.Generator) -> None:
    """The largest square that stays inside the picture at any angle, turned."""
    height, width = picture.shape[:2]
    side = min(SIDE, int(min(width, height) / math.sqrt(2)))
    matrix = cv2.getRotationMatrix2D((width / 2, height / 2), rng.uniform(0, 360), 1)
    matrix[:, 2] += (side - width) / 2, (side - height) / 2
    turned = cv2.warpAffine(picture, matrix, (side, side), flags=cv2.INTER_LANCZOS4)
    Image.fromarray(turned).save(path, quality=int(rng.integers(75, 93)))


def cut_crops(pictures: Sequence[NDArray[np.uint8]], generator: int, turns: int) -> Crops:
    """From one puzzle of fragments for each of `turns` turned copies of each picture."""
    rng, rows = np.random.default_rng(0), []
    for number, picture in enumerate(pictures):
        with tempfile.TemporaryDirectory() as folder:
            for turn in range(turns):
                save_turned(picture, Path(folder, f"{turn}.jpg"), rng)
            settings = {"count": turns, "pieces": "6-12", "xi": 0.01, "seed": number, "generator": generator}
            for puzzle, truth in generate_puzzles("fragments", images=folder, **settings):
                for piece, pose in zip(puzzle.pieces, truth.poses, strict=True):
                    if pose and (square := crop(piece, LEAST_CROP)) is not None:
                        rows.append((square.astype(np.uint8), pose[0], number))
    squares, angles, numbers = zip(*rows, strict=True)
    return Crops(list(squares), np.array(angles), np.array(numbers))


def planes_of(square: NDArray[np.uint8]) -> list[NDArray[np.float32]]:
    """Grey, and two differences of colours."""
    red, green, blue = square.astype(np.float32).transpose(2, 0, 1)
    return [(red + green + blue) / 3, red - green, blue - (red + green) / 2]


def harmonics(square: NDArray[np.uint8]) -> Complex:
    """The four-fold harmonic of the log spectrum, in each ring of four planes.

    Each turns four times as fast as the piece, so real weights can add them up.
    """
    waves = fft.fftfreq(TILE) + 1j * fft.fftfreq(TILE)[:, None]
    ring = np.floor(np.abs(waves) * 2 * (RINGS + 1)) - 1
    patterns = np.array([(ring == number) * np.exp(-4j * np.angle(waves)) for number in range(RINGS)])
    window, found = np.outer(*[np.hanning(TILE).astype(np.float32)] * 2), []
    for plane in [*(planes := planes_of(square)), roughness(planes[0])]:
        tiles = np.lib.stride_tricks.sliding_window_view(plane, (TILE, TILE))[::16, ::16]
        power = np.abs(fft.fft2((tiles - tiles.mean(axis=(2, 3), keepdims=True)) * window)) ** 2
        found.append((patterns * np.log(power + 1e-3).mean(axis=(0, 1))).sum(axis=(1, 2)))
    return np.concatenate(found)


def by_regression(crops: Crops) -> Floats:
    """Each crop's error in degrees, by a ridge regression that was fitted to the other pictures."""
    features, target = np.array([harmonics(square) for square in crops.squares]), np.exp(4j * crops.angles)
    errors = np.zeros(len(target))
    for fold in range(FOLDS):
        held = crops.pictures % FOLDS == fold
        # The square grid of frequencies gives every crop the same offset.
        scaled = (features - features[~held].mean(axis=0)) / features[~held].std(axis=0)
        known = scaled[~held].conj().T
        gram = (known @ scaled[~held]).real + 0.01 * len(target) * np.eye(len(known))
        weights = np.linalg.solve(gram, (known @ target[~held]).real)
        errors[held] = miss(np.angle(scaled[held] @ weights) / 4 - crops.angles[held])
    return errors


def by_network(crops: Crops, steps: int) -> Floats:
    """The errors on a third of the pictures, by a small convolutional network that learned from the rest."""
    import torch
    from torch import nn

    torch.manual_seed(0)
    rng, held = np.random.default_rng(0), crops.pictures % 3 == 0
    details = [np.array([p - cv2.GaussianBlur(p, (0, 0), 2) for p in planes_of(s)]) for s in crops.squares]
    details = [detail / (detail.std(axis=(1, 2), keepdims=True) + 0.1) for detail in details]
    layers: list[nn.Module] = []
    for before, after, side, stride in (3, 24, 7, 2), (24, 32, 3, 2), (32, 32, 3, 1):
        layers += [nn.Conv2d(before, after, side, stride), nn.BatchNorm2d(after), nn.ReLU()]
    head = nn.AdaptiveAvgPool2d(1), nn.Flatten(), nn.Linear(32, 64), nn.ReLU(), nn.Linear(64, 2)
    network = nn.Sequential(*layers, *head)
    optimiser = torch.optim.AdamW(network.parameters())
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 5e-3, total_steps=steps)
    for _ in range(steps):
        patches, angles = [], []
        for number in rng.choice(np.flatnonzero(~held), 32):
            (top, left), sign = rng.integers(len(details[number][0]) - 63, size=2), rng.choice([-1, 1])
            patch = details[number][:, top : top + 64, left : left + 64][:, ::sign]
            patches.append(np.rot90(patch, rng.integers(4), (1, 2)))
            angles.append(4 * sign * crops.angles[number])
        target = torch.tensor(np.column_stack([np.cos(angles), np.sin(angles)]), dtype=torch.float32)
        optimiser.zero_grad()
        nn.functional.mse_loss(network(torch.from_numpy(np.array(patches))), target).backward()
        optimiser.step()
        schedule.step()
    with torch.no_grad():
        network.eval()
        turned = [np.array([np.rot90(details[n], k, (1, 2)) for k in range(4)]) for n in np.flatnonzero(held)]
        guesses = np.array([network(torch.from_numpy(batch)).mean(0).numpy() for batch in turned])
    return miss(np.angle(guesses @ [1, 1j]) / 4 - crops.angles[held])


def print_trained(folder: Path, *, network: bool, generators: Sequence[int] = (2, 3)) -> None:
    """Print the table of what the probes find in the pictures of a folder."""
    paths = sorted(path for path in folder.iterdir() if is_picture(path.name))
    pictures = [np.asarray(Image.open(path).convert("RGB")) for path in paths]
    print("\n| generator | probe | pieces | within 3° (chance: 7%) | within 10° (22%) |")
    print("|---|---|--:|--:|--:|")
    for generator in generators:
        crops = cut_crops(pictures, generator, TURNS)
        found = {"regression": by_regression(crops)}
        if network:
            found["network"] = by_network(crops, STEPS)
        for name, errors in found.items():
            shares = " | ".join(f"{(errors <= degrees).mean():.0%}" for degrees in (3, 10))
            print(f"| {generator} | {name} | {len(errors)} | {shares} |")
