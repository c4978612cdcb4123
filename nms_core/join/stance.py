"""A character's own stance. In: a rig and two clips. Out: the rig, for which what both clips keep is standing straight.

The model knows flat feet and straight backs. So heels, tiptoes, an animal's long foot, bent knees and a hunch are
taken out of what it is shown, and come back with everything that it makes.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..motion import body
from ..motion import rotations as rot
from ..motion.rotations import Array
from ..retarget.rig import Rig
from .surface import World

_RAISED_HEEL, _HUNCH = np.radians(14), np.radians(22)  # that ordinary clips keep within
_UNDER_THE_HIPS, _DOWN = 0.18, 0.03  # metres along the floor, and over a foot's lowest place
_STANDING = 0.7  # metres from an ankle up to the hips
_ON_THE_GROUND = 0.9  # of a clip's frames; a run leans and goes on its toes by itself
_UPRIGHT = 0.97  # of a leg's length, from its ankle up to its hip
_BENT_KNEES, _CROUCH = 0.06, 0.26  # metres under that
_FEET = ("Foot", "ToeBase")


def with_stance(rig: Rig, worlds: list[World]) -> Rig:
    """A whole rig, given both clips' frames on its bare one, in stage space."""
    bare, pitches = rig.bare, dict[int, float]()
    planted = [_planted(bare, positions) for positions, _ in worlds]
    if not all(down.any() for down, _ in planted) or max(share for _, share in planted) < _ON_THE_GROUND:
        return rig
    for part in _FEET:
        if all(side + part in bare.joints for side in body.SIDES):
            feet = bare.limb(body.both(part))
            own = [_pitches(bare, world, feet)[down] for world, (down, _) in zip(worlds, planted, strict=True)]
            pitch = _shared([float(np.median(one)) for one in own])
            pitches |= dict.fromkeys(feet, pitch * (abs(pitch) > _RAISED_HEEL))
    if min(share for _, share in planted) >= _ON_THE_GROUND and all(
        _is_tall(bare, positions) for positions, _ in worlds
    ):
        for joint in [*bare.spine, *bare.neck]:
            pitch = _shared([float(np.median(_pitches(bare, world, [joint]))) for world in worlds])
            pitches[joint] = max(0.0, pitch - _HUNCH / 2) * (pitch > _HUNCH)
    offsets = {
        rig.bare_joints[joint]: bare.offsets[joint] @ rot.from_vector(np.array([-pitch, 0, 0]))
        for joint, pitch in pitches.items()
        if pitch
    }
    squat = min(_squat(bare, positions) for positions, _ in worlds)
    return replace(rig, offsets=rig.offsets | offsets, squat=squat) if offsets or squat else rig


def _squat(rig: Rig, positions: Array) -> float:
    """The metres by which a clip could stand taller throughout; zero for straight knees, and for a real crouch."""
    legs = positions[:, rig.limb(body.both("UpLeg"))] - positions[:, rig.limb(body.both("Foot"))]
    lower = _UPRIGHT * body.LEG_LENGTH - float(np.median(legs[..., 1].max(1)))
    squat = min(lower, body.LEG_LENGTH - float(np.percentile(rot.length(legs).max(1), 90)))
    return squat if squat > _BENT_KNEES and lower < _CROUCH else 0.0


def _planted(rig: Rig, positions: Array) -> tuple[Array, float]:
    """(frames, 2): whether each foot is down under an upright body. And the share of frames with any foot down."""
    hips, ankles = positions[:, [rig.joints["Hips"]]], positions[:, rig.limb(body.both("Foot"))]
    toes = positions[:, [rig.joints.get(side + "ToeBase", rig.joints[side + "Foot"]) for side in body.SIDES]]
    lowest = np.minimum(ankles[..., 1] - ankles[..., 1].min(), toes[..., 1] - toes[..., 1].min())
    under = (rot.length((ankles - hips) * rot.GROUND) < _UNDER_THE_HIPS) & ((hips - ankles)[..., 1] > _STANDING * 0.8)
    return under & (ankles[..., 1] - ankles[..., 1].min() < _DOWN), float((lowest.min(1) < _DOWN).mean())


def _is_tall(rig: Rig, positions: Array) -> bool:
    """Whether the hips are high, and not in a crouch, which the model knows."""
    return bool(
        np.median(positions[:, rig.joints["Hips"], 1] - positions[:, rig.limb(body.both("Foot")), 1].min(1)) > _STANDING
    )


def _pitches(rig: Rig, world: World, joints: list[int]) -> Array:
    """(frames, joints) radians by which some joints are tipped forward."""
    axes = world[1][:, joints] @ np.array([rig.offsets[joint] for joint in joints])
    return np.asarray(np.arctan2(-axes[..., 1, 2], axes[..., 1, 1]))


def _shared(angles: list[float]) -> float:
    """As much as both clips have, in the same direction."""
    return min(angles, key=abs) * (angles[0] * angles[1] > 0)
