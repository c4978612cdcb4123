"""Putting the hands that carry a low body on the floor.

Capture that was moved to a figure with long legs and short arms leans on hands that hang a span over the floor. A model
that learns from it gets up with nothing under it.
"""

from __future__ import annotations

import numpy as np

from nms_core.motion import body
from nms_core.motion import rotations as rot
from nms_core.motion.clip import Clip, from_world
from nms_core.motion.contacts import STILL_SPEED
from nms_core.motion.ik import descendants, reach_for
from nms_core.motion.resample import ramp, smooth, widen
from nms_core.motion.rotations import Array

NEAR_FLOOR = (0.22, 0.3)  # metres up to a hand: it may well be a prop, it is none
_HANDS, _SHOULDERS, _WAIST = body.both("Hand"), body.both("Arm"), body.INDEX["Spine"]
_ARM = float(rot.length(body.OFFSETS[body.ARMS[0][0][1:]]).sum())
_STIFF_BACK = 0.015  # square metres; a shoulder right above the waist cannot be lowered by bending there


def propped(clip: Clip) -> tuple[Clip, Array]:
    """A 22-joint clip over a floor at zero with its props on that floor, and how surely (frames, 2) hands prop."""
    positions, matrices = clip.world()
    props = _props(positions)
    if props.max() < 0.1:
        return clip, props
    targets = positions[:, _HANDS].copy()
    share = smooth(widen(props, 8), 7)
    targets[..., 1] -= share * (targets[..., 1] - body.RADII[_HANDS]).clip(0)

    waist = positions[:, _WAIST, None].copy()
    short = share * (rot.length(targets - positions[:, _SHOULDERS]) - 0.97 * _ARM).clip(0)
    levers = share[..., None] * rot.cross(positions[:, _SHOULDERS] - waist, -rot.UP)
    pulls = np.linalg.solve(levers @ np.swapaxes(levers, 1, 2) + _STIFF_BACK * np.eye(2), short[..., None])
    bow = smooth((levers * pulls).sum(1), 5)
    turn = rot.to_matrix(rot.about(rot.unit(bow), rot.length(bow)))[:, None]
    upper = descendants(body.SKELETON, _WAIST)
    positions[:, upper] = waist + rot.rotate(turn, positions[:, upper] - waist)
    matrices[:, upper] = turn @ matrices[:, upper]

    for side, (limb, hinge) in enumerate(body.ARMS):
        carried = positions[:, limb[2]]
        target = carried + share[:, side, None] * (targets[:, side] - carried)
        target[:, 1] = np.maximum(target[:, 1], np.minimum(targets[:, side, 1], body.RADII[limb[2]]))
        reach_for(body.SKELETON, positions, matrices, limb, hinge, target)
    return from_world(body.SKELETON, clip.fps, positions, matrices), props


def _props(positions: Array) -> Array:
    """(frames, 2): still hands, low under their shoulders, of a body that is down and needs them."""
    hands, hips = positions[:, _HANDS], positions[:, 0, 1]
    handless = positions.copy()
    handless[:, body.both("ForeArm", "Hand"), 1] = 1.0
    needed = np.maximum(ramp(body.overhang(handless), 0.08, 0.02) * ramp(hips, 0.62, 0.72), ramp(hips, 0.24, 0.3))
    speed = smooth(rot.length(np.gradient(hands, axis=0)), 2) * body.FPS
    hanging = ramp(positions[:, _SHOULDERS, 1] - hands[..., 1], 0.3, 0.2)
    return widen(needed, 20)[:, None] * ramp(hands[..., 1], *NEAR_FLOOR) * ramp(speed, *STILL_SPEED) * hanging
