"""The prepared features on disk: written a span at a time, read through memory maps."""

from __future__ import annotations

import json
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from nms_core.files import written_whole
from nms_core.model import features
from nms_core.motion import body
from nms_core.motion.rotations import Array

from ..run.presets import TrainingError

STRIDE = 4  # frames between the starts of the blocks that are used
_INDEX, _POSES, _CONTACTS, _KINDS = "library.json", "poses.f32", "contacts.u8", "kinds.u16"
FILES = (_POSES, _CONTACTS, _KINDS, _INDEX)  # the index is last, since it marks the library as whole


class LibraryWriter(ExitStack):
    """Appends spans of motion; the library exists once `finish` has run."""

    def __init__(self, work: Path) -> None:
        super().__init__()
        work.mkdir(parents=True, exist_ok=True)
        for name in FILES[::-1]:  # not overwritten, since another work folder may share them
            (work / name).unlink(missing_ok=True)
        self.work = work
        self.files = [self.enter_context((work / name).open("wb")) for name in (_POSES, _CONTACTS, _KINDS)]
        self.spans: list[dict[str, Any]] = []

    def add(self, poses: Array, contacts: Array, source: str, *, validation: bool) -> None:
        """Append (frames, 142) poses and their (frames, 8) contacts."""
        frames = len(poses) // STRIDE * STRIDE
        if frames < features.BLOCK:
            return
        arrays = (poses[:frames], (contacts[:frames] * 255).round().astype(np.uint8), _kinds(poses[:frames]))
        for file, array in zip(self.files, arrays, strict=True):
            file.write(np.ascontiguousarray(array).tobytes())
        self.spans.append({"source": source, "frames": frames, "validation": validation})

    def finish(self, report: dict[str, Any]) -> None:
        """Close the arrays and write the index."""
        self.close()
        with written_whole(self.work / _INDEX) as scratch:
            scratch.write_text(json.dumps({"report": report, "spans": self.spans}, indent=1), encoding="utf-8")


def _kinds(poses: Array) -> Array:
    """A coarse class for the block at each stride, by height, rise, speed, turning, lean and liveliness."""
    index = np.minimum(np.arange(0, len(poses), STRIDE)[:, None] + [0, features.BLOCK - 1], len(poses) - 1)
    hips, angles = features.root_path(poses)
    seconds = (features.BLOCK - 1) / body.FPS
    travel = (hips[index[:, 1]] - hips[index[:, 0]]) / seconds
    feet = features.joint_offsets(poses[index])[:, :, body.both("Foot", "Hand")]
    measures = [
        (poses[index[:, 0], 0], [0.25, 0.45, 0.7]),
        (travel[:, 1], [-0.25, 0.25]),
        (np.hypot(travel[:, 0], travel[:, 2]), [0.2, 0.6, 1.1, 1.8, 2.8]),
        (np.abs(np.diff(angles[index])[:, 0]) / seconds, [1.2]),
        (np.linalg.norm(feet[:, 1] - feet[:, 0], axis=-1).mean(1) / seconds, [0.15]),
    ]
    kinds = np.zeros(len(index), int)
    for values, limits in measures:
        kinds = kinds * (len(limits) + 1) + np.digitize(values, limits)
    return kinds.astype(np.uint16)


class Library:
    """Prepared motion. A "start" counts strides, so its first frame is `start * STRIDE`."""

    def __init__(self, work: Path) -> None:
        if not (work / _INDEX).exists():
            raise TrainingError(f"{work}: holds no prepared motion; run the prepare stage first")
        index = json.loads((work / _INDEX).read_text(encoding="utf-8"))
        self.report: dict[str, Any] = index["report"]
        self.poses = np.memmap(work / _POSES, np.float32, "r").reshape(-1, features.POSE_SIZE)
        self.contacts = np.memmap(work / _CONTACTS, np.uint8, "r").reshape(-1, len(body.CONTACT_JOINTS))
        self.kinds = np.fromfile(work / _KINDS, np.uint16)
        counts = np.array([span["frames"] // STRIDE for span in index["spans"]])
        self.sources, sources = np.unique([span["source"] for span in index["spans"]], return_inverse=True)
        self.source = np.repeat(sources, counts).astype(np.int32)
        self.validation = np.repeat([span["validation"] for span in index["spans"]], counts)
        # The frames from each start to the end of its span.
        self.room = ((np.repeat(counts.cumsum(), counts) - np.arange(counts.sum())) * STRIDE).astype(np.int32)

    def starts(self, blocks: int, *, validation: bool = False) -> Array:
        """Every start of so many blocks."""
        return np.flatnonzero((self.room >= blocks * features.BLOCK) & (self.validation == validation))

    def frames(self, starts: Array, blocks: int) -> Array:
        """(n, frames) indices into `poses` and `contacts`."""
        return starts[:, None] * STRIDE + np.arange(blocks * features.BLOCK)

    def weights(self, rarity: float) -> Array:
        """How often to draw the block at each start. Counts have a floor, or a freak would be drawn all the time."""
        counts = np.bincount(self.kinds[~self.validation], minlength=int(self.kinds.max()) + 1)
        return np.maximum(counts, 0.002 * counts.sum())[self.kinds] ** -rarity


class Sampler:
    """Draws training windows of one length, by the mean weight of their blocks."""

    def __init__(self, library: Library, blocks: int, weights: Array) -> None:
        self.starts = library.starts(blocks).astype(np.int32)
        step = features.BLOCK // STRIDE
        self.cumulative = np.cumsum(sum(weights[self.starts + block * step] for block in range(blocks)))

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """(count,) starts."""
        return self.starts[np.searchsorted(self.cumulative, rng.random(count) * self.cumulative[-1])].astype(np.int64)
