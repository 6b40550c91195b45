"""The networks in torch, and the loop that fits them."""

import math
from collections.abc import Callable, Mapping

import numpy as np
import torch
from cvxbench.solvers.seams.network import Array, Networks
from torch import Tensor
from torch.nn import functional

Sizes = Mapping[str, tuple[int, int]]
"""By a layer's name, the rows and the columns of its matrix."""

RATE, ADAM_RATE, DECAY = 0.012, 0.003, 0.03
MOMENTUM = 0.95
WARM_UP = 100  # steps
REPORTS = 10


class TorchNetworks(Networks):
    """The same layers, with gradients."""

    def relu(self, values: Array) -> Array:
        """As with numpy."""
        return functional.relu(values)

    def convolve(self, inputs: Array, taps: Array, dilation: int) -> Array:
        """As with numpy. On a processor, one product of matrices trains quicker than torch's convolution."""
        padded = functional.pad(inputs, (0, 0, *[len(taps) // 2 * dilation] * 2))
        shifted = [padded[tap * dilation : tap * dilation + len(inputs)] for tap in range(len(taps))]
        return torch.cat(shifted, dim=1) @ taps.flatten(0, 1)

    def sums(self, values: Array, starts: Array) -> Array:
        """As with numpy."""
        owners = torch.repeat_interleave(torch.diff(starts, append=torch.tensor([len(values)])))
        return values.new_zeros(len(starts), values.shape[1]).index_add(0, owners, values)


def random_weights(sizes: Sizes, rng: np.random.Generator) -> dict[str, Array]:
    """To start from."""
    weights = {}
    for name, (rows, columns) in sizes.items():
        scale = (0.3 if name.endswith("out") else 0.8) / math.sqrt(rows)
        weights[name] = rng.normal(0, scale, (rows, columns)).astype(np.float32)
        weights[f"{name}.bias"] = np.zeros(columns, np.float32)
    return weights


def fit(
    weights: Mapping[str, Array],
    sizes: Sizes,
    steps: int,
    loss: Callable[[Networks], Tensor],
    rate: float = 1,
) -> None:
    """Lower a loss by changing, in place, the layers that `sizes` names.

    Inner matrices take orthogonalised steps (Muon), which learn in far fewer of them. The rest use Adam.
    """
    torch.set_flush_denormal(True)
    tensors = {name: torch.from_numpy(array) for name, array in weights.items()}
    own = {name: tensors[name].requires_grad_() for layer in sizes for name in (layer, f"{layer}.bias")}
    inner = [tensor for name, tensor in own.items() if not name.endswith(("bias", "out"))]
    adam = torch.optim.AdamW(
        [t for name, t in own.items() if name.endswith(("bias", "out"))], betas=(0.9, 0.98)
    )
    momenta, networks, recent = [torch.zeros_like(matrix) for matrix in inner], TorchNetworks(tensors), []
    for step in range(steps):
        share = rate * min((step + 1) / WARM_UP, 1 - step / steps)
        adam.param_groups[0]["lr"] = ADAM_RATE * share
        for tensor in own.values():
            tensor.grad = None
        (value := loss(networks)).backward()
        torch.nn.utils.clip_grad_norm_(own.values(), 3.0)
        adam.step()
        with torch.no_grad():
            for matrix, momentum in zip(inner, momenta, strict=True):
                assert matrix.grad is not None
                momentum.lerp_(matrix.grad, 1 - MOMENTUM)
                direction = _orthogonal(matrix.grad.lerp(momentum, MOMENTUM))
                matrix.mul_(1 - RATE * share * DECAY).sub_(direction, alpha=RATE * share)
        recent.append(value.item())
        if (step + 1) % math.ceil(steps / REPORTS) == 0:
            print(f"  step {step + 1} of {steps}: loss {np.mean(recent):.3f}", flush=True)
            recent.clear()


def _orthogonal(matrix: Tensor) -> Tensor:
    """With all singular values near 1, by the Newton-Schulz iteration of Jordan et al. (2024)."""
    tall = len(matrix) > matrix.shape[1]
    wide = (matrix.T if tall else matrix) / (matrix.norm() + 1e-9)
    for _ in range(4):
        gram = wide @ wide.T
        wide = 3.4445 * wide + (2.0315 * gram @ gram - 4.775 * gram) @ wide
    return wide.T if tall else wide
