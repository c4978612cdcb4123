"""Example clips, made from formulas so that the project owns them: a walk, a stance, a crouch and sitting."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..motion import body
from ..motion import rotations as rot
from ..motion.clip import Clip, from_world
from ..motion.ik import reach_for
from ..motion.resample import ease
from ..motion.rotations import Array

Angles = dict[str, tuple[Array | float, ...]]

ANKLE = 0.07  # metres over the floor
STANCE = 0.6  # the share of a stride for which a foot is down


def walk(seconds: float = 2.0, fps: float = 30, speed: float = 1.15, stride: float = 1.1, phase: float = 0.0) -> Clip:
    """Along +Z at `speed` m/s, with a stride of so many seconds that starts at `phase` of a cycle."""
    cycles = np.arange(round(seconds * fps)) / fps / stride + phase
    wave, reach = 2 * np.pi * cycles, speed * stride
    hips = np.stack([0.02 * np.sin(wave), 0.885 - 0.02 * np.cos(2 * wave - 0.6), (cycles - phase) * reach], 1)
    angles: Angles = {"Hips": (0.03, -0.08 * np.cos(wave), 0), "Spine1": (0.04, 0.14 * np.cos(wave), 0)}
    ankles, pitches = [], []
    for side, sign, lag in (("Left", 1, 0.0), ("Right", -1, 0.5)):
        swing = 0.33 * sign * np.cos(wave)
        angles |= {side + "Arm": (swing, 0, -1.38 * sign), side + "ForeArm": (0, -sign * (0.4 - 0.5 * swing), 0)}
        count, share = np.divmod(cycles - lag, 1)
        flight = np.clip((share - STANCE + 0.04) / (1.04 - STANCE), 0, 1)
        pitch = 0.85 * np.exp(-(((share - 0.63) / 0.13) ** 2))  # the heel rises, and the foot rolls over its toe
        toe_z = (count + lag - phase + 0.24 + (ease(flight) + flight**2 * (3 - 2 * flight)) / 2) * reach + 0.13
        toe = np.stack([0 * share + 0.08 * sign, 0.02 + 0.05 * np.sin(np.pi * flight) ** 2, toe_z], 1)
        ankles.append(toe - rot.to_matrix(rot.about(np.eye(3)[0], pitch)) @ body.OFFSETS[body.INDEX["LeftToeBase"]])
        pitches.append(pitch)
    return _posed(fps, hips, angles, ankles, pitches)


def stand(seconds: float = 1.5, fps: float = 30, depth: float = 0.0) -> Clip:
    """Breathing on the spot; with a `depth` of 1, in a low crouch."""
    breath = np.sin(2 * np.pi * np.arange(round(seconds * fps)) / fps / 1.5)
    hips = np.stack([0.004 * breath, 0.93 - 0.47 * depth + 0.003 * breath, -0.16 * depth + 0 * breath], 1)
    angles: Angles = {
        "Hips": (0.45 * depth, 0, 0),
        "Spine1": (0.3 * depth + 0.015 * breath, 0, 0),
        "Neck": (-0.4 * depth, 0, 0),
    }
    for side, sign in (("Left", 1), ("Right", -1)):
        angles |= {side + "Arm": (-0.9 * depth, 0, -1.35 * sign), side + "ForeArm": (0, -sign * (0.25 + depth), 0)}
    ankles = [np.tile([0.13 * sign, ANKLE, 0.06 * sign * depth], (len(hips), 1)) for sign in (1, -1)]
    return _posed(fps, hips, angles, ankles, [0 * breath] * 2)


def crouch(seconds: float = 1.5, fps: float = 30) -> Clip:
    """See `stand`."""
    return stand(seconds, fps, depth=1.0)


def seated(seconds: float = 1.5, fps: float = 30) -> Clip:
    """On a chair with a seat of 0.42 m, with the hands over the knees."""
    breath = np.sin(2 * np.pi * np.arange(round(seconds * fps)) / fps / 1.5)
    angles: Angles = {"Hips": (-0.12, 0, 0), "Spine1": (0.25 + 0.015 * breath, 0, 0), "Neck": (-0.1, 0, 0)}
    for side, sign in (("Left", 1), ("Right", -1)):
        angles |= {side + "Arm": (-0.35, 0, -1.35 * sign), side + "ForeArm": (0, -0.95 * sign, 0)}
    ankles = [np.tile([0.14 * sign, ANKLE, 0.4], (len(breath), 1)) for sign in (1, -1)]
    return _posed(fps, np.tile([0, 0.55, 0.0], (len(breath), 1)), angles, ankles, [0 * breath] * 2)


def sit_down(seconds: float = 1.6, fps: float = 30) -> Clip:
    """From a stance through a crouch onto the floor, with the arms reaching forward."""
    share = np.linspace(0, 1, round(seconds * fps))
    sinking, sitting = ease(share / 0.7), ease((share - 0.4) / 0.6)
    hips = np.stack([0 * share, 0.93 - 0.5 * sinking - 0.32 * sitting, -0.2 * sinking - 0.3 * sitting], 1)
    lean = 0.6 * sinking - 0.9 * sitting
    angles: Angles = {"Hips": (lean, 0, 0), "Spine1": (0.45 * sinking, 0, 0), "Neck": (-0.5 * lean, 0, 0)}
    for side, sign in (("Left", 1), ("Right", -1)):
        reach = -2.2 * sinking + 0.9 * sitting
        angles |= {side + "Arm": (reach, 0, -1.35 * sign), side + "ForeArm": (0, -0.25 * sign, 0)}
    ankles = [np.tile([0.13 * sign, ANKLE, 0], (len(hips), 1)) for sign in (1, -1)]
    return _posed(fps, hips, angles, ankles, [0 * share] * 2)


def loops(fps: float = 30) -> dict[str, Clip]:
    """One cycle of each, by name. Its last frame is its first one again."""

    def cycle(seconds: float) -> tuple[float, float]:
        return (round(seconds * fps) + 1) / fps, fps

    steps = {"Walk": (1.15, 1.1), "Run": (3.2, 0.6)}
    gaits = {name: walk(*cycle(stride), speed, round(stride * fps) / fps) for name, (speed, stride) in steps.items()}
    return {"Idle": stand(*cycle(1.5)), **gaits, "Crouch": crouch(*cycle(1.5)), "Sit": seated(*cycle(1.5))}


def aiming(clip: Clip, pitch: float = 0.0) -> Clip:
    """A clip with both hands together before the chest, as on a pistol, and raised by `pitch` radians."""
    arms = {"LeftArm": (-pitch, -1.45, 0.0), "RightArm": (-pitch, 1.45, 0.0)}
    return with_arms(clip, **arms, LeftForeArm=(0, -0.55, 0), RightForeArm=(0, 0.55, 0))


def with_arms(clip: Clip, **angles: tuple[float, float, float]) -> Clip:
    """A clip in which some joints, given by name, hold these X, Y and Z angles."""
    rotations = clip.rotations.copy()
    for joint, values in angles.items():
        rotations[:, body.INDEX[joint]] = rot.from_euler(np.array(values, float), "XYZ")
    return replace(clip, rotations=rotations)


def _posed(fps: float, hips: Array, angles: Angles, ankles: list[Array], pitches: list[Array]) -> Clip:
    """From the hips' path, some joints' X, Y and Z angles, and each foot's place and pitch."""
    eulers = np.zeros((len(hips), len(body.NAMES), 3))
    eulers[:, body.both("Leg"), 0] = 0.3
    for name, values in angles.items():
        eulers[:, body.INDEX[name]] = np.stack(np.broadcast_arrays(hips[:, 0], *values)[1:], 1)
    translations = np.tile(body.OFFSETS, (len(hips), 1, 1))
    translations[:, 0] = hips
    positions, matrices = Clip(body.SKELETON, fps, translations, rot.from_euler(eulers, "XYZ")).world()
    for (limb, hinge), ankle, pitch in zip(body.LEGS, ankles, pitches, strict=True):
        reach_for(body.SKELETON, positions, matrices, limb, hinge, ankle)
        foot, toe = limb[2], limb[2] + 1
        matrices[:, foot], matrices[:, toe] = rot.to_matrix(rot.about(np.eye(3)[0], pitch)), np.eye(3)
        positions[:, toe] = positions[:, foot] + matrices[:, foot] @ body.OFFSETS[toe]
    return from_world(body.SKELETON, fps, positions, matrices)
