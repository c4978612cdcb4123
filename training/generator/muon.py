"""Muon for a processor without bfloat16. Torch's own computes in that type, and emulating it takes seconds a step."""

from __future__ import annotations

from typing import Any

import torch
from torch import Tensor


class Float32Muon(torch.optim.Muon):
    """The same steps in float32, with Nesterov momentum and the rate that `match_rms_adamw` gives."""

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        """Update each matrix by its momentum, with all singular values brought near to 1."""
        for group in self.param_groups:
            for matrix in (one for one in group["params"] if one.grad is not None):
                momentum = self.state[matrix].setdefault("momentum_buffer", torch.zeros_like(matrix))
                momentum.lerp_(matrix.grad, 1 - group["momentum"])
                update = _orthogonalised(matrix.grad.lerp(momentum, group["momentum"]), group)
                matrix.mul_(1 - group["lr"] * group["weight_decay"])
                matrix.sub_(update, alpha=0.2 * max(matrix.shape) ** 0.5 * group["lr"])


def _orthogonalised(matrix: Tensor, group: dict[str, Any]) -> Tensor:
    """By Newton-Schulz steps, on the side that makes the smaller products."""
    if len(matrix) > matrix.shape[1]:
        return _orthogonalised(matrix.T, group).T
    (linear, cubic, quintic), matrix = group["ns_coefficients"], matrix / matrix.norm().clamp(min=group["eps"])
    for _ in range(group["ns_steps"]):
        square = matrix @ matrix.T
        matrix = linear * matrix + (cubic * square + quintic * square @ square) @ matrix
    return matrix
