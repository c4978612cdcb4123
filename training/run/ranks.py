"""Several processes under `torchrun`. In a single process every function here does the plain thing."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta

import torch
from torch import Tensor, distributed, nn

from .presets import TrainingError


@contextmanager
def joined(device_name: str) -> Iterator[torch.device]:
    """This process's device, within the process group if `torchrun` started one."""
    available = {"cpu": True, "cuda": torch.cuda.is_available(), "mps": torch.backends.mps.is_available()}
    if not available.get(device_name.partition(":")[0]):
        raise TrainingError(
            f"this torch has no device {device_name!r}; use {', '.join(k for k in available if available[k])}"
        )
    several = int(os.environ.get("WORLD_SIZE", "1")) > 1
    device = (
        torch.device("cuda", int(os.environ["LOCAL_RANK"]))
        if several and device_name == "cuda"
        else torch.device(device_name)
    )
    if several:
        if device.type == "cuda":
            torch.cuda.set_device(device)
        backend = "nccl" if device.type == "cuda" and distributed.is_nccl_available() else "gloo"  # Windows has no NCCL
        distributed.init_process_group(backend, timeout=timedelta(hours=12))
    try:
        yield device
    finally:
        if several:
            distributed.destroy_process_group()


def rank() -> int:
    """This process's number; 0 writes the files."""
    return distributed.get_rank() if distributed.is_initialized() else 0


def count() -> int:
    """How many processes there are."""
    return distributed.get_world_size() if distributed.is_initialized() else 1


def wait() -> None:
    """Until every process is here."""
    if count() > 1:
        distributed.barrier()


def gather(rows: Tensor) -> Tensor:
    """Every process's rows, in order."""
    if count() == 1:
        return rows
    parts = [torch.empty_like(rows) for _ in range(count())]
    distributed.all_gather(parts, rows.contiguous())
    return torch.cat(parts)


def shared(network: nn.Module) -> nn.Module:
    """`network`, with its gradients averaged over the processes."""
    return nn.parallel.DistributedDataParallel(network) if count() > 1 else network
