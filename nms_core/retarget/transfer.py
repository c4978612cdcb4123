"""Carrying motion from a rig to the 22 joints and back. Both sides are in stage space (see `Rig`).

Bones keep their directions, the point between the thighs keeps its place, and the knees bend so that each ankle is
where it was under its hip, whatever the thigh's share of the leg. A rig's `squat` is straightened on the way.
"""

from __future__ import annotations

import numpy as np

from ..motion import body
from ..motion import rotations as rot
from ..motion.clip import Clip, from_world, world_of
from ..motion.ik import descendants, reach_for
from ..motion.rotations import Array
from .rig import Rig

_SPINE = [body.INDEX[name] for name in ("Hips", "Spine", "Spine1", "Spine2")]
_THIGHS = body.both("UpLeg")


def to_body(rig: Rig, clip: Clip) -> Clip:
    """A rig's clip on the 22 joints."""
    return from_world(body.SKELETON, clip.fps, *body_world(rig, *clip.world()))


def body_world(rig: Rig, positions: Array, matrices: Array) -> tuple[Array, Array]:
    """`to_body`, from one `Clip.world` to the other."""
    played = {joint: matrices[:, joint] @ offset for joint, offset in rig.offsets.items()}
    turns = np.empty((len(positions), len(body.NAMES), 3, 3))
    trunk = np.stack([played[joint] for joint in [rig.joints["Hips"], *rig.spine]], 1)
    turns[:, _SPINE] = _mixed(_spine_weights(len(rig.spine), 3), trunk)
    for joint, name in enumerate(body.NAMES):
        if name == "Neck" and rig.neck:
            turns[:, joint] = played[rig.neck[-1]]
        elif joint not in _SPINE:
            turns[:, joint] = played[rig.joints[name]] if name in rig.joints else turns[:, body.PARENTS[joint]]

    points = rot.rotate(turns[:, body.PARENTS], body.OFFSETS)
    for joint, parent in enumerate(body.PARENTS[1:], 1):
        points[:, joint] += points[:, parent]
    points += (positions[:, rig.limb(_THIGHS)].mean(1) - points[:, _THIGHS].mean(1))[:, None]
    points += rig.squat * rot.UP
    for limb, hinge in body.LEGS:
        top, _, end = rig.limb(limb)
        ankle = points[:, limb[0]] + positions[:, end] - positions[:, top] - rig.squat * rot.UP
        reach_for(body.SKELETON, points, turns, limb, hinge, ankle)
    return points, turns


def from_body(rig: Rig, motion: Clip, base: Clip, moving: int) -> Clip:
    """22-joint `motion` on the rig, lifted and tilted by its `mover`.

    `base`, as long as `motion`, gives what the 22 joints do not: fingers, a root bone.
    """
    skeleton, hips = rig.skeleton, rig.joints["Hips"]
    points, turns = motion.world()
    wanted = {joint: turns[:, body.INDEX[slot]] for slot, joint in rig.joints.items()}
    wanted |= dict.fromkeys(rig.neck, turns[:, body.INDEX["Neck"]])
    count = len(rig.spine)
    weights = np.linalg.pinv(_spine_weights(count, 3)) if count == 2 else _spine_weights(3, count)
    wanted |= dict(zip(rig.spine[:-1], np.moveaxis(_mixed(weights, turns[:, _SPINE]), 1, 0)[1:-1], strict=True))
    wanted = {joint: matrix @ rig.offsets[joint].T for joint, matrix in wanted.items() if joint in rig.offsets}

    local = rot.to_matrix(base.rotations)
    above_hips = wanted[hips]
    for joint in skeleton.between(moving, hips)[::-1]:
        above_hips = above_hips @ rot.inverse(local[:, joint])
    wanted[moving] = above_hips

    positions, matrices = base.translations.astype(float), local
    for joint, parent in enumerate(skeleton.parents):
        if parent >= 0:
            positions[:, joint] = positions[:, parent] + rot.rotate(matrices[:, parent], positions[:, joint])
        if joint in wanted and skeleton.can_turn(joint):
            matrices[:, joint] = wanted[joint]
        elif parent >= 0:
            matrices[:, joint] = matrices[:, parent] @ local[:, joint]
    carried = descendants(skeleton, moving)
    positions[:, carried] += (points[:, _THIGHS].mean(1) - positions[:, rig.limb(_THIGHS)].mean(1))[:, None]
    positions[:, carried] -= rig.squat * rot.UP
    for limb, hinge in body.LEGS:
        own = rig.limb(limb)
        ankle = positions[:, own[0]] + points[:, limb[2]] - points[:, limb[0]] + rig.squat * rot.UP
        reach_for(skeleton, positions, matrices, own, rig.offsets[own[0]] @ hinge, ankle)
    return from_world(skeleton, motion.fps, positions, matrices)


def mover(rig: Rig, clip: Clip) -> int:
    """The joint that lifts and tilts the whole body: the hips, or one above them that `clip` moves instead."""
    skeleton = rig.skeleton
    above = skeleton.lineage(skeleton.fork(rig.joints["Hips"], rig.joints["Spine2"]))
    free = [joint for joint in above if skeleton.can_move(joint)] or [0]
    positions = world_of(clip, [*free, *rig.limb(_THIGHS)])[0]
    # A root bone stays on the floor, so only a joint that keeps close to the thighs can be the one.
    gaps = rot.length(positions[:, :-2] - positions[:, -2:].mean(1, keepdims=True))
    near = [joint for joint, gap in zip(free, gaps.max(0), strict=True) if gap < 0.35] or free[-1:]
    moving = [joint for joint in near if np.ptp(clip.translations[:, joint], axis=0).max() > 2e-4]
    return moving[-1] if moving else near[0]


def _spine_weights(source: int, target: int) -> Array:
    """(target + 1, source + 1): each of a spine's bones, the hips first, as a mix of another spine's."""
    at = np.linspace(0, source, target + 1)
    return np.clip(1 - np.abs(at[:, None] - np.arange(source + 1)), 0, 1)


def _mixed(weights: Array, matrices: Array) -> Array:
    """(m, n) weights on (frames, n, 3, 3) rotations -> (frames, m, 3, 3)."""
    chain = np.swapaxes(rot.continuous(np.swapaxes(rot.to_quaternion(matrices), 0, 1)), 0, 1)
    return rot.to_matrix(weights @ chain)
