"""Putting a clip on another clip's skeleton."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..motion import body
from ..motion import rotations as rot
from ..motion.clip import Clip, Skeleton, from_world, in_pieces, moved, spread
from .names import label
from .rig import Rig, bind
from .transfer import from_body, mover, to_body

BoneMap = Mapping[str, str] | None
_LOOKED_AT = 2000  # frames of the other clip, to see which of its joints move
_ROOT_TRAVELS = 0.02  # metres


def same_skeleton(first: Skeleton, second: Skeleton) -> bool:
    """Whether a clip on `second` plays on `first` as it is, whatever the names' prefixes and the rest poses."""
    if first is second:
        return True
    if first.parents != second.parents or list(map(label, first.names)) != list(map(label, second.names)):
        return False
    joints = np.arange(len(first))
    if any(second.can_move(j) > first.can_move(j) or second.can_turn(j) > first.can_turn(j) for j in joints):
        return False
    size = np.median(rot.length(first.rest_translations))
    alike = rot.length(first.rest_translations - second.rest_translations) <= 5e-3 * size
    # The offset of a joint that can move may only be where the take happened to start.
    return bool(alike[1:].mean() > 0.8 and all(first.can_move(joint) for joint in joints[~alike]))


def onto(clip: Clip, like: Clip, bone_map: BoneMap, up: str | None, own_map: BoneMap = None) -> Clip:
    """`clip` on the skeleton of `like`, at its own rate. Without its `own_map`, it takes `bone_map` if that fits."""
    if same_skeleton(like.skeleton, clip.skeleton):
        return replace(clip, skeleton=like.skeleton)
    fits = bone_map is not None and all(name in clip.skeleton.names for name in bone_map.values() if name)
    source, target = bind([clip], own_map or (bone_map if fits else None), up), bind([like], bone_map, up)
    model, lift = target.to_stage(spread(like, _LOOKED_AT)), _ankle_height(target) - _ankle_height(source)
    moving = mover(target, model)
    above = target.skeleton.lineage(moving)[:-1]
    spans = np.ptp(model.world()[0][:, above] * rot.GROUND, axis=0).max(1, initial=0)

    def piece(frames: slice) -> Clip:
        staged = source.to_stage(clip[frames])
        motion = moved(to_body(source, staged), np.eye(3), lift * rot.UP)
        # The rig's other bones hold their last pose, but a root that travels in `like` goes along under the hips.
        base = replace(model[np.full(len(staged), -1)], fps=clip.fps)
        for root in [joint for joint, span in zip(above, spans, strict=True) if span > _ROOT_TRAVELS][:1]:
            base = moved(base, np.eye(3), (motion.translations[:, 0] - base[:1].world()[0][0, root]) * rot.GROUND, root)
        return target.from_stage(_with_twins(from_body(target, motion, base, moving), target, staged, source))

    return in_pieces(len(clip), piece)


def _ankle_height(rig: Rig) -> float:
    """How far a flat foot's ankle is over the floor, in stage metres, judged by where its toe is."""
    if "LeftToeBase" not in rig.joints:
        return float(body.RADII[body.INDEX["LeftFoot"]])
    foot, toe = rig.joints["LeftFoot"], rig.joints["LeftToeBase"]
    positions, matrices = rig.skeleton.rest().world()
    drop = (positions[0, foot] - positions[0, toe]) @ matrices[0, foot] @ rig.offsets[foot][:, 1]
    return float(drop * rig.scale + body.RADII[body.INDEX["LeftToeBase"]])


def _with_twins(result: Clip, target: Rig, clip: Clip, source: Rig) -> Clip:
    """Fingers and other bones beyond the 22 turn as the source's bones of the same name do, from their own rest."""
    skeleton = target.skeleton
    twins = {_bare(name): joint for joint, name in enumerate(clip.skeleton.names)}
    positions, matrices = result.world()
    theirs, their_rest, own_rest = clip.world()[1], clip.skeleton.rest().world()[1][0], skeleton.rest().world()[1][0]
    local = rot.to_matrix(result.rotations)
    anchors = {joint: (joint, source.joints[slot]) for slot, joint in target.joints.items() if slot in source.joints}
    for joint, parent in enumerate(skeleton.parents):
        if joint in target.bare_joints or parent not in anchors:
            continue
        own, other = anchors[joint] = anchors[parent]
        twin = twins.get(_bare(skeleton.names[joint]))
        positions[:, joint] = positions[:, parent] + rot.rotate(matrices[:, parent], result.translations[:, joint])
        matrices[:, joint] = matrices[:, parent] @ local[:, joint]
        if twin is not None and skeleton.can_turn(joint):
            their_axes = their_rest[twin].T @ their_rest[other] @ source.offsets[other]
            own_axes = own_rest[joint].T @ own_rest[own] @ target.offsets[own]
            matrices[:, joint] = theirs[:, twin] @ their_axes @ own_axes.T
    return from_world(skeleton, result.fps, positions, matrices)


def _bare(name: str) -> str:
    return name.rpartition(":")[2].lower()
