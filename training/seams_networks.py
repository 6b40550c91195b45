"""Train the three networks of solvers.seams on generated fragments, and replace its weights.npz.

It needs the extra `learn`, and takes about an hour.

Example: python training/seams_networks.py ~/frescoes
"""

import argparse
import io
import math
import sys
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TypeVar

import numpy as np
from cvxbench.solvers.seams.network import WEIGHTS_FILE, Array, Networks

from cvxbench import CvxbenchError
from cvxbench.pictures.decode import read_opaque
from cvxbench.pictures.folder import draw_from_folder
from cvxbench.pictures.painter import paint
from cvxbench.puzzle import Pixels
from cvxbench.system.files import write_atomically
from cvxbench.toolkit.extras import require_learn

SEED = 77  # No suite and no reported figure uses it.
PAINTED, PAINTED_SHARE = 40, 0.25  # pictures from the painter, and their share of those that are drawn
MOST_PICTURES, PICTURE_SIZE = 500, 1600
# For each stage: its puzzles, and its steps. The second has rounds, each with the hard cases of the last.
RIM_STAGE, CHANCE_STAGE = (1000, 15_000), (240, 2500)
SEAM_ROUNDS = ((100, 400), (350, 1200), (850, 6000), (1000, 8000), (1200, 11_000))
ROUNDED = 150  # more puzzles in the last round, whose pieces are like pebbles
Example = TypeVar("Example")


def train(pictures: Sequence[Pixels], share: float = 1.0) -> dict[str, Array]:
    """The weights of all three networks. `share` scales the puzzles and the steps."""
    from seams_stages import chance_stage, rim_stage, seam_stage
    from seams_stages.fitting import random_weights

    def examples(make: Callable[[np.random.Generator], Example], count: int, *key: int) -> list[Example]:
        print(f"  making {math.ceil(share * count)} puzzles", flush=True)
        return [
            make(np.random.default_rng([SEED, *key, number])) for number in range(math.ceil(share * count))
        ]

    rng = np.random.default_rng(SEED)
    weights = random_weights(rim_stage.SIZES, rng)
    networks = Networks(weights)  # Training changes the weights in place.
    print("The rim network", flush=True)
    rims = examples(partial(rim_stage.rim_examples, pictures), RIM_STAGE[0], 1)
    rim_stage.train_rims(
        weights, [one for some in rims for one in some], math.ceil(share * RIM_STAGE[1]), rng
    )
    del rims
    weights |= seam_stage.first_weights(rng) | random_weights(chance_stage.SIZES, rng)
    seams: list[seam_stage.SeamExample] = []
    for number, (count, steps) in enumerate(SEAM_ROUNDS):
        print(f"The seam network, round {number + 1} of {len(SEAM_ROUNDS)}", flush=True)
        seams += examples(partial(seam_stage.seam_example, pictures, networks, False), count, 2, number)
        if number == len(SEAM_ROUNDS) - 1:
            seams += examples(partial(seam_stage.seam_example, pictures, networks, True), ROUNDED, 4)
        seam_stage.train_seams(weights, seams, math.ceil(share * steps), rng)
    print("The probabilities", flush=True)
    solves = examples(partial(chance_stage.chance_example, pictures, networks), CHANCE_STAGE[0], 3)
    chance_stage.train_chances(weights, solves, math.ceil(share * CHANCE_STAGE[1]), rng)
    return weights


def read_pictures(folder: Path) -> list[Pixels]:
    """Those of a folder, repeated so that they outweigh the painted ones that follow them."""
    paths = [
        picture.path for picture, _ in zip(draw_from_folder(folder, SEED), range(MOST_PICTURES), strict=False)
    ]
    own = [np.asarray(read_opaque(path, PICTURE_SIZE)) for path in sorted(filter(None, paths))]
    if not own:
        raise CvxbenchError(f"no usable pictures in {folder}")
    repeats = max(1, round(PAINTED * (1 / PAINTED_SHARE - 1) / len(own)))
    return own * repeats + [paint(1000 * SEED + number, 900) for number in range(PAINTED)]


def save(weights: dict[str, Array], path: Path) -> None:
    """In half precision, to keep the package small."""
    np.savez_compressed(
        file := io.BytesIO(), **{name: array.astype(np.float16) for name, array in weights.items()}
    )
    write_atomically(path, file.getvalue())


def main() -> None:
    """Run the command."""
    command = "python training/seams_networks.py"
    parser = argparse.ArgumentParser(
        command, description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("images", type=Path, help="a folder of pictures")
    parser.add_argument(
        "--share", type=float, default=1.0, help="of the usual puzzles and steps (default: 1)"
    )
    parser.add_argument("--out", type=Path, default=WEIGHTS_FILE, help="(default: the solver's own file)")
    given = parser.parse_args()
    if not 0 < given.share < math.inf:
        parser.error("--share must be a number above 0")
    try:
        require_learn("Training solvers.seams")
        save(train(read_pictures(given.images), given.share), given.out)
    except CvxbenchError as error:
        sys.exit(f"error: {error}")
    print(f"Wrote {given.out}")


if __name__ == "__main__":
    main()
