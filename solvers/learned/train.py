"""Train the network of solvers.learned on fresh puzzles. Run the same command again to go on after a stop."""

import argparse
import statistics
import sys
import time
from pathlib import Path

from cvxbench import CvxbenchError
from cvxbench.progress import usable_cores
from cvxbench.toolkit.extras import require_learn

STEPS = 5000
REPORT_EVERY = 50  # steps
MOST_WORKERS = 4  # More would only wait for the network.


def main() -> None:
    """Run the command. A mistake in its input ends it with one line."""
    parser = argparse.ArgumentParser(f"python -m {__package__}.train", description=__doc__)
    add = parser.add_argument
    add("out", type=Path, help="the file for the weights, such as mine.safetensors")
    add("--steps", type=int, default=STEPS, help="how many steps in all (default: %(default)s)")
    add("--suite", default="worn", help="a suite or a TOML recipe, for the family and the piece counts")
    add(
        "--xi",
        action="append",
        default=[],
        help="a level of erosion; may be repeated (default: 0.1%% to 4%%)",
    )
    add("--images", default="painted", help="painted, none or a folder (default: %(default)s)")
    add("--leave-out", action="append", default=[], metavar="DATASET", help="use no picture of this dataset")
    add("--seed", type=int, default=0, help="fixes the puzzles and the first weights")
    add(
        "--workers",
        type=int,
        default=min(usable_cores() - 1, MOST_WORKERS),
        help="processes that make puzzles",
    )
    add("--device", default="auto", help="cpu, cuda, mps, or auto for a GPU if there is one")
    try:
        _run(parser.parse_args())
    except (CvxbenchError, OSError) as error:
        sys.exit(f"Error: {error}")
    except KeyboardInterrupt:
        sys.exit("Stopped. Run the same command again to go on from the last checkpoint.")


def _run(given: argparse.Namespace) -> None:
    require_learn("training")
    import torch

    from .training import Settings, train

    torch.set_num_threads(1)  # The network is too small to gain from more, and the workers need the cores.
    settings = Settings(
        given.steps, given.suite, tuple(given.xi), given.images, tuple(given.leave_out), given.seed
    )
    start, losses = time.monotonic(), []
    for step, loss in train(given.out, settings, workers=given.workers, device=given.device):
        losses.append(loss)
        if step % REPORT_EVERY == 0 or step == given.steps:
            minutes = (time.monotonic() - start) / len(losses) * (given.steps - step) / 60
            recent = statistics.fmean(losses[-REPORT_EVERY:])
            print(f"step {step} of {given.steps}: loss {recent:.3f}, {minutes:.0f} min left", flush=True)
    print(f"The weights are in {given.out}.")


if __name__ == "__main__":
    main()
