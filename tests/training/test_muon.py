"""Muon in float32, for processors without bfloat16."""

import torch

from training.generator.muon import Float32Muon


def test_it_takes_the_steps_that_torchs_own_does():
    torch.manual_seed(0)
    start, gradients, moved = torch.randn(24, 16), torch.randn(3, 24, 16), []
    for kind in (torch.optim.Muon, Float32Muon):
        matrix = start.clone().requires_grad_()
        optimizer = kind([matrix], lr=0.01, weight_decay=0.05, adjust_lr_fn="match_rms_adamw")
        for matrix.grad in gradients.clone():
            optimizer.step()
        moved.append(matrix.detach() - start)
    assert (moved[0] - moved[1]).norm() < 0.05 * moved[0].norm()
