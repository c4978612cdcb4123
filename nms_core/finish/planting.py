"""Holding contacts on the artist's own rig: first by moving the body, then by bending each limb."""

from __future__ import annotations

import numpy as np

from ..motion import body
from ..motion import contacts as touch
from ..motion import rotations as rot
from ..motion.clip import Clip, from_world
from ..motion.curves import PenaltyTerm, fit_curve
from ..motion.ik import descendants, reach_for
from ..motion.resample import ramp
from ..motion.rotations import Array
from ..retarget.ground import floor_under
from ..retarget.rig import Rig
from .seams import MARGIN, across

_TRUNK = [body.INDEX[name] for name in ("Hips", "Spine2", "Head")] + body.both("UpLeg", "Leg", "Arm")
_MOST_DROP = 0.05  # metres that the body comes down so that a planted foot stays in reach


class Soles:
    """Where a rig touches the floor, measured on the first frame of a `world()`."""

    def __init__(self, rig: Rig, positions: Array, matrices: Array) -> None:
        self.rig = rig
        self.radii = touch.RADII.copy()
        self.toes = []  # in each foot's own space; a rig without toes is given some
        for side, name in enumerate(body.SIDES):
            foot, toe = rig.joints[name + "Foot"], rig.joints.get(name + "ToeBase")
            standard = rig.offsets[foot] @ body.OFFSETS[body.INDEX["LeftToeBase"]]
            self.toes.append(standard if toe is None else (positions[0, toe] - positions[0, foot]) @ matrices[0, foot])
            self.radii[side] = self.radii[2 + side] - self.toes[side] @ rig.offsets[foot][:, 1]
        present = [joint for joint in _TRUNK if body.NAMES[joint] in rig.joints]
        self.trunk, self.trunk_radii = rig.limb(present), body.RADII[present]

    def points(self, positions: Array, matrices: Array) -> Array:
        """(frames, 8, 3) for `body.CONTACT_JOINTS`, from a `world()`."""
        feet = self.rig.limb(body.both("Foot"))
        toes = positions[:, feet] + rot.rotate(matrices[:, feet], np.array(self.toes))
        return np.concatenate([positions[:, feet], toes, positions[:, self.rig.limb(body.both("Leg", "Hand"))]], 1)

    def floor(self, positions: Array, matrices: Array, fps: float, near: float) -> float:
        """The floor under a `world()`'s first frame, by all but the hands; `near` it, if the clip never lands."""
        feet = (self.points(positions, matrices)[..., 1] - self.radii)[:, :4]
        lowest = np.minimum(feet.min(1), (positions[:, self.trunk, 1] - self.trunk_radii).min(1))
        own = floor_under(lowest, positions[:, self.trunk[0], 1], fps)
        return own if own < near + 0.1 else near


def lock_contacts(
    soles: Soles, window: Clip, contacts: Array, floors: Array, mover: int, *, free_end: bool
) -> tuple[Clip, Array]:
    """`window` with its (frames, 8) contacts held and nothing under its (frames,) floors.

    With `free_end`, the second clip moves along the floor where that saves sliding; the (3,) shift is returned.
    """
    rig, fps = soles.rig, window.fps
    positions, matrices = window.world()
    carried = descendants(rig.skeleton, mover)

    def heights() -> Array:
        return soles.points(positions, matrices)[..., 1] - soles.radii - floors[:, None]

    points = soles.points(positions, matrices)
    contacts = _believed(contacts, points, heights(), fps)
    shift = touch.body_shift(points, contacts, fps, MARGIN)
    if not free_end:
        shift = shift - shift[-1] * across(len(window))[:, None]
    trunk = (positions[:, soles.trunk, 1] - soles.trunk_radii).min(1) - floors
    standing = (heights() + 0.08 * (1 - contacts))[:, :6].min(1)
    shift[:, 1] = _lift(standing, 0.3 * contacts[:, :6].max(1), trunk, fps, 0.08)
    positions[:, carried] += shift[:, None]

    for side, (limb, _) in enumerate(body.LEGS):
        _hold_knee(rig, positions, matrices, rig.limb(limb), contacts[:, touch.KNEES[side]], fps)
    limbs = [(rig.limb(limb), hinge) for limb, hinge in body.LEGS + body.ARMS]
    points, above, targets = soles.points(positions, matrices), heights(), []
    groups = [*touch.FEET, *([hand] for hand in touch.HANDS)]
    for (limb, _), group in zip(limbs, groups, strict=True):
        offset = touch.limb_shift(points[:, group], contacts[:, group], fps, MARGIN)
        lowest = above[:, group].min(1)
        offset[:, 1] = _lift(lowest, contacts[:, group].max(1), lowest, fps, 0.035)
        targets.append(positions[:, limb[2]] + offset)

    lengths = [rot.length(np.diff(positions[:, limb], axis=1)).sum(1) for limb, _ in limbs]
    short = [
        rot.length(targets[leg] - positions[:, limbs[leg][0][0]])
        - np.maximum(0.99 * lengths[leg], rot.length(positions[:, limbs[leg][0][2]] - positions[:, limbs[leg][0][0]]))
        for leg in (0, 1)
    ]
    needed = np.clip(np.max(short, 0), 0, _MOST_DROP)
    positions[:, carried, 1] -= _lift(-needed, np.zeros(len(window)), -needed, fps, 0.08)[:, None]
    for (limb, hinge), target, length in zip(limbs, targets, lengths, strict=True):
        reachable = touch.within_reach(positions[:, limb[0]], target, positions[:, limb[2]], length)
        reach_for(rig.skeleton, positions, matrices, limb, rig.offsets[limb[0]] @ hinge, reachable)
    return from_world(rig.skeleton, fps, positions, matrices), shift[-1] * rot.GROUND


def _believed(contacts: Array, points: Array, heights: Array, fps: float) -> Array:
    """The predicted contacts, made decisive, without those that are plainly in the air or in full swing."""
    speed = rot.length(np.gradient(points, axis=0)) * fps
    return ramp(contacts, 0.65, 0.3) * ramp(heights, 0.08, 0.16) * ramp(speed, 0.9, 1.8)


def _lift(height: Array, planted: Array, clearance: Array, fps: float, seconds: float) -> Array:
    """A smooth (frames,) rise that brings `height` to zero where `planted`, and keeps `clearance` from going under.

    Each clip's own height at its seam is taken as right there, and is given up only gradually.
    """
    frames = np.arange(len(height))
    fades = [
        np.exp(-((np.maximum(distance - MARGIN + 1, 0) / (0.25 * fps)) ** 2)) for distance in (frames, frames[::-1])
    ]
    total = np.maximum(fades[0] + fades[1], 1)

    def as_at_seams(values: Array) -> Array:
        return (fades[0] * values[MARGIN - 1] + fades[1] * values[-MARGIN]) / total

    wanted = as_at_seams(np.minimum(height, 0.06) * (planted > 0.1 * planted.max())) - height
    least = as_at_seams(np.minimum(clearance, 0)) - clearance
    stiffness = seconds * fps
    terms = [
        PenaltyTerm(0, planted, wanted[:, None]),
        PenaltyTerm(0, 0.05),
        PenaltyTerm(1, 0.3 * stiffness**2),
        PenaltyTerm(2, 0.3 * stiffness**4),
    ]
    under = np.zeros(len(height))
    for _ in range(4):
        rise = fit_curve((len(height), 1), [*terms, PenaltyTerm(0, under, least[:, None])], MARGIN)[:, 0]
        if (rise > least - 1e-3).all():
            break
        under += 3.0 * ramp(least - rise, 0.004, 0.0)
    return rise


def _hold_knee(rig: Rig, positions: Array, matrices: Array, leg: list[int], contact: Array, fps: float) -> None:
    """Swing a leg about its hip, in place, so that its knee stays where it is planted."""
    if contact.max() < 0.1:
        return
    hip, knee = positions[:, leg[0]].copy(), positions[:, leg[1]]
    swing = rot.swing(knee - hip, knee + touch.limb_shift(knee[:, None], contact[:, None], fps, MARGIN) - hip)[:, None]
    joints = descendants(rig.skeleton, leg[0])
    positions[:, joints] = hip[:, None] + rot.rotate(swing, positions[:, joints] - hip[:, None])
    matrices[:, joints] = swing @ matrices[:, joints]
