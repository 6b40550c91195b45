"""The training loop, and its checkpoints."""

import io
import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path

import safetensors.torch
import torch
from torch import Tensor
from torch.utils.data import DataLoader

from cvxbench import CvxbenchError
from cvxbench.files import write_atomically
from cvxbench.learn import Batch, PuzzleStream, collate
from cvxbench.puzzle import FRAGMENTS
from cvxbench.toolkit import check_range, match_lengths

from .augmentation import augment
from .network import STRIPS, Network

LEVELS = (0.001, 0.005, 0.01, 0.015, 0.02, 0.025, 0.03, 0.04)
SIZE = 512  # pixels. Strips are scaled to the pieces, so the network also reads larger pictures.
BATCH = 3  # puzzles, which have about 100 matings. With little time, many small steps learn most.
RATE, WARM_UP = 5e-3, 0.03  # the highest learning rate, and the share of the steps in which it rises
BARE_EVERY = 4  # steps: one puzzle then loses its pictures, so that shapes alone work too
SAVE_EVERY = 100  # steps
MAX_SEED = 2**64 - 1  # the largest that torch takes


@dataclass(frozen=True)
class Settings:
    """What decides the weights. The script's help describes each."""

    steps: int
    suite: str = "worn"
    xi: tuple[str, ...] = ()
    images: str = "painted"
    leave_out: tuple[str, ...] = ()
    seed: int = 0


def train(
    out: Path, settings: Settings, *, workers: int = 0, device: str = "auto"
) -> Iterator[tuple[int, float]]:
    """Train, and yield each step's number and loss. It writes the weights `out` and a checkpoint.

    If that checkpoint is there already, it goes on from it, with puzzles that it has not seen.
    """
    if out.suffix != ".safetensors":
        raise CvxbenchError(f"the name for the weights must end in .safetensors, and {out} does not")
    check_range(1, math.inf, steps=settings.steps)
    check_range(0, math.inf, workers=workers)
    check_range(0, MAX_SEED, seed=settings.seed)
    torch.manual_seed(settings.seed)
    device = _choose_device(device)
    network = Network().to(device)
    optimiser = torch.optim.AdamW(network.parameters(), RATE)
    done = _resume(out, settings, network, optimiser)
    stream = PuzzleStream(
        settings.suite,
        xi=settings.xi or LEVELS,
        size=SIZE,
        images=settings.images,
        seed=settings.seed,
        epoch=done,
        leave_out=settings.leave_out,
        augment=augment,
    )
    # One puzzle here makes bad settings fail in this process, and not in a worker with a long traceback.
    if next(iter(stream))[0].family == FRAGMENTS:
        raise CvxbenchError(
            f"{settings.suite} has fragments, and this network needs edges; give a suite of polygons"
        )
    _save(out, settings, network, optimiser, done)
    loader = DataLoader(stream, BATCH, num_workers=workers, collate_fn=partial(collate, strips=STRIPS))
    for step, batch in zip(range(done + 1, settings.steps + 1), loader, strict=False):
        if step % BARE_EVERY == 0:
            batch.strips[0] = 0
        share = (step - 0.5) / settings.steps
        optimiser.param_groups[0]["lr"] = RATE * min(share / WARM_UP, (1 - share) / (1 - WARM_UP))
        loss = mating_loss(network, batch.to(device))
        optimiser.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        optimiser.step()
        if step % SAVE_EVERY == 0 or step == settings.steps:
            _save(out, settings, network, optimiser, step)
        yield step, loss.item()


def mating_loss(network: Network, batch: Batch) -> Tensor:
    """The mean, over all edges, of minus the log probability of the true mate, or of having none."""
    assert batch.mates is not None
    chances = network(batch, [match_lengths(puzzle) for puzzle in batch.puzzles])
    numbers = batch.vertex_mask.flatten().cumsum(0).view_as(batch.vertex_mask) - 1
    piece, edge = batch.mates[batch.vertex_mask].T
    mate = numbers[batch.vertex_mask.nonzero()[:, 0], piece, edge].where(piece >= 0, -1)
    true = mate[chances.links[:, 0]] == chances.links[:, 1]
    return -(2 * chances.mated[true].sum() + chances.alone[mate < 0].sum()) / len(mate)


def _choose_device(name: str) -> str:
    if name == "auto":
        return "cuda" if torch.cuda.is_available() else "mps" if torch.backends.mps.is_available() else "cpu"
    try:
        torch.zeros(1, device=name).item()
    except (RuntimeError, AssertionError, ImportError):  # which one depends on how torch was built
        raise CvxbenchError(f"torch cannot use the device {name!r} here; give auto or cpu") from None
    return name


def _checkpoint(out: Path) -> Path:
    return out.with_name(f"{out.stem}.checkpoint")


def _save(
    out: Path, settings: Settings, network: Network, optimiser: torch.optim.Optimizer, step: int
) -> None:
    weights = {name: tensor.cpu() for name, tensor in network.state_dict().items()}
    state = io.BytesIO()
    torch.save(
        {"settings": asdict(settings), "step": step, "weights": weights, "optimiser": optimiser.state_dict()},
        state,
    )
    write_atomically(out, safetensors.torch.save(weights))
    write_atomically(_checkpoint(out), state.getvalue())


def _resume(out: Path, settings: Settings, network: Network, optimiser: torch.optim.Optimizer) -> int:
    """Load the checkpoint if there is one, and return the number of steps that are done."""
    path = _checkpoint(out)
    if not path.exists():
        if out.exists():
            raise CvxbenchError(f"{out} exists, and has no checkpoint to go on from; give another name")
        return 0
    try:
        state = torch.load(path, map_location="cpu", weights_only=True)
        network.load_state_dict(state["weights"])
        optimiser.load_state_dict(state["optimiser"])
        step, earlier = int(state["step"]), state["settings"]
    except Exception:  # A damaged file makes torch raise errors of many kinds.
        raise CvxbenchError(
            f"{path} is damaged, or is for another network; delete it and {out.name} to start again"
        ) from None
    for name, value in asdict(settings).items():
        if name != "steps" and earlier.get(name) != value:
            raise CvxbenchError(
                f"{path} was trained with {name}={earlier.get(name)}, not {value}; give that, or another name"
            )
    return step
