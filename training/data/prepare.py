"""The first stage: a folder of BVH takes becomes a library of clean 22-joint features, one take in memory at a time."""

from __future__ import annotations

import re
import warnings
import zlib
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import product
from pathlib import Path, PurePath
from typing import Any

import numpy as np
from tqdm import tqdm

from nms_core.errors import StitchError
from nms_core.model import features
from nms_core.motion import body
from nms_core.motion.bvh_read import BvhWarning, load_bvh
from nms_core.motion.clip import Clip
from nms_core.motion.contacts import HANDS, KNEES
from nms_core.motion.loops import SHORTEST_CYCLE
from nms_core.motion.resample import cubic, sample, smooth
from nms_core.motion.rotations import Array

from ..run.presets import Preset, TrainingError
from .cleaning import Take, clean
from .gaits import faster_run, running_spans
from .library import LibraryWriter
from .turns import tighter_turn, turning_spans

SHORTEST_SPAN = 3 * features.BLOCK  # frames
LOW_HIPS = 0.45  # metres: floor work
_FALLING = 1.4  # m/s of the hips, up or down; floor work that is played any faster becomes a fall or a leap
_HELD_OUT_SHARE = 0.05
_LAFAN = re.compile(r"[a-zA-Z]+\d+_(subject\d+)")


def subject_of(path: PurePath) -> str:
    """Who performs a take: the end of a LAFAN1 name, or else whatever comes before the first underscore."""
    match = _LAFAN.fullmatch(path.stem)
    return match[1] if match else path.stem.split("_")[0]


def held_out(subjects: Sequence[str], stated: Sequence[str] | None) -> list[str]:
    """The subjects kept for validation: the stated ones, LAFAN1's fifth, or one in twenty."""
    known = sorted(set(subjects))
    if stated is not None:
        if unknown := sorted(set(stated) - set(known)):
            raise TrainingError(f"no take is by {', '.join(unknown)}; the subjects are {', '.join(known)}")
        return sorted(stated)
    if "subject5" in known:
        return ["subject5"]
    count = max(1, round(_HELD_OUT_SHARE * len(known))) if len(known) > 2 else 0
    return sorted(sorted(known, key=lambda name: zlib.crc32(name.encode()))[:count])


def prepare(data: Path, work: Path, preset: Preset, validation: Sequence[str] | None = None) -> dict[str, Any]:
    """Write the library into `work`, and return its report."""
    paths = sorted(path for path in data.rglob("*") if path.suffix.lower() == ".bvh")
    if not paths:
        raise TrainingError(f"{data}: holds no .bvh files")
    kept_out = held_out([subject_of(path) for path in paths], validation)
    skipped: dict[str, str] = {}
    dropped: dict[str, dict[str, float]] = {}
    seconds: Counter[str] = Counter()
    with LibraryWriter(work) as library:
        for path in tqdm(paths, "prepare", unit="take", disable=None):
            name = path.relative_to(data).as_posix()
            try:
                take = _read(path, preset)
            except StitchError as error:
                skipped[name] = str(error).removeprefix(str(path)).lstrip(":, ")
                continue
            spans, lost = usable_spans(take)
            if lost:
                dropped[name] = lost
            if not spans:
                skipped[name] = f"nothing is left of it ({', '.join(lost)})"
            validates = subject_of(path) in kept_out
            rng = np.random.default_rng([preset.seed, zlib.crc32(name.encode())])
            for span in spans:
                seconds["validation" if validates else "training"] += (span.stop - span.start) / body.FPS
                for index, (poses, contacts) in enumerate(_versions(take, span, preset, rng, plain=validates)):
                    library.add(poses, contacts, name, validation=validates)
                    if not index:
                        seconds.update(_coverage(poses))
        if not seconds["training"]:
            cause = "; ".join(f"{name}: {why}" for name, why in list(skipped.items())[:3]) or "all is held out"
            raise TrainingError(f"{data}: no motion is left to train on ({cause})")
        report = {
            "takes": len(paths) - len(skipped),
            "validation_subjects": kept_out,
            "minutes": {key: round(value / 60, 2) for key, value in seconds.items()},
            "dropped_minutes": {
                why: round(total / 60, 2) for why, total in sum(map(Counter, dropped.values()), Counter()).items()
            },
            "dropped_seconds": dropped,
            "skipped": skipped,
        }
        library.finish(report)
    return report


def describe(report: dict[str, Any]) -> str:
    """The report in a few lines."""
    lines = [f"{report['takes']} takes; held out: {', '.join(report['validation_subjects']) or 'nobody'}"]
    lines += [f"  {kind}: {minutes:.1f} min" for kind, minutes in report["minutes"].items()]
    lines += [f"  dropped, {why}: {minutes:.1f} min" for why, minutes in report["dropped_minutes"].items()]
    return "\n".join(lines + [f"  skipped {name}: {why}" for name, why in report["skipped"].items()])


def _read(path: Path, preset: Preset) -> Take:
    if _LAFAN.fullmatch(path.stem) and path.stem.startswith("obstacles"):
        raise TrainingError("LAFAN1's obstacle takes are left out, as in the paper")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", BvhWarning)
        source = load_bvh(path)
    shortest = SHORTEST_CYCLE if preset.loop_gaits else SHORTEST_SPAN / body.FPS
    if (len(source) - 1) / source.fps < shortest:
        raise TrainingError(f"shorter than {shortest:.1f} s")
    return clean(
        source, steady=preset.steady_contacts, prop=preset.prop_hands, loop=preset.loop_gaits, chairs=preset.keep_chairs
    )


def usable_spans(take: Take) -> tuple[list[slice], dict[str, float]]:
    """The stretches without a fault, and the seconds lost to each cause."""
    usable, lost = np.ones(len(take.clip), bool), {}
    for why, mask in take.faults.items():
        lost[why] = int((usable & mask).sum())
        usable &= ~mask
    edges = np.flatnonzero(np.diff(usable, prepend=False, append=False)).reshape(-1, 2)
    spans = [slice(int(start), int(stop)) for start, stop in edges if stop - start >= SHORTEST_SPAN]
    lost["too short a rest"] = int(usable.sum()) - sum(span.stop - span.start for span in spans)
    return spans, {why: round(frames / body.FPS, 2) for why, frames in lost.items() if frames}


def _versions(
    take: Take, span: slice, preset: Preset, rng: np.random.Generator, *, plain: bool
) -> Iterator[tuple[Array, Array]]:
    """Features and contacts of a span as it is, then of its mirror image and its other speeds."""
    clip, contacts = take.clip[span], take.contacts[span]

    def played(speed: float, *, mirror: bool) -> tuple[Array, Array]:
        at = np.arange(0, len(clip) - 1 + 1e-6, abs(speed))[:: 1 if speed > 0 else -1]
        return _features(sample(clip, at, body.FPS), cubic(contacts, at), mirror=mirror)

    yield played(1, mirror=False)
    if plain:
        return
    yield played(1 + preset.speed_spread * rng.uniform(-0.5, 1), mirror=True)
    for run, gain in product(running_spans(clip), preset.run_gains):
        faster = faster_run(clip[run], contacts[run], gain)
        yield from (_features(*faster, mirror=mirror) for mirror in (False, True))
    for turn, gain in product(turning_spans(clip) if preset.turn_gains else [], preset.turn_gains):
        # Half of the gain goes into the angle and half into the speed, so the turn's rate grows by all of it.
        half = gain**0.5
        tighter = tighter_turn(clip[turn], contacts[turn], half)
        at = np.arange(0, len(tighter) - 1, half)
        quicker = sample(tighter, at, body.FPS), cubic(contacts[turn], at)
        yield from (_features(*quicker, mirror=mirror) for mirror in (False, True))
    hips = clip.translations[:, 0, 1]
    low = np.flatnonzero((hips < LOW_HIPS) | (contacts[:, KNEES + HANDS].max(1) > 0.5))
    if not preset.floor_speeds or len(low) <= 0.5 * body.FPS:
        return
    around = slice(max(0, low[0] - 2 * int(body.FPS)), low[-1] + 2 * int(body.FPS))
    clip, contacts = clip[around], contacts[around]
    fastest = np.abs(np.diff(smooth(hips[around], 6))).max() * body.FPS
    for speed in [*preset.floor_speeds, -1, *(-speed for speed in preset.floor_speeds)]:
        if abs(speed) * fastest < _FALLING:
            yield played(speed, mirror=False)
            yield played(speed, mirror=True)


def _features(clip: Clip, contacts: Array, *, mirror: bool) -> tuple[Array, Array]:
    poses, contacts = features.pose_features(clip), contacts.clip(0, 1)
    return (features.mirrored(poses), contacts[:, np.arange(8) ^ 1]) if mirror else (poses, contacts)


def _coverage(poses: Array) -> dict[str, float]:
    speed = np.hypot(poses[:, features.STEP.start], poses[:, features.STEP.start + 2]) * body.FPS
    low = poses[:, 0] < LOW_HIPS
    kinds = {
        "on the floor": low,
        "standing": ~low & (speed < 0.3),
        "walking": ~low & (speed >= 0.3) & (speed < 2),
        "running": ~low & (speed >= 2),
    }
    return {kind: int(mask.sum()) / body.FPS for kind, mask in kinds.items()}
