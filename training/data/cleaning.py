"""Workings one take fit to learn from: a level floor, steady contacts, and the frames that must go."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import solveh_banded
from scipy.ndimage import percentile_filter

from nms_core.motion import body
from nms_core.motion import contacts as touch
from nms_core.motion import rotations as rot
from nms_core.motion.clip import Clip, from_world
from nms_core.motion.ik import reach_for
from nms_core.motion.resample import ramp, resample, smooth, widen
from nms_core.motion.rotations import Array
from nms_core.retarget.rig import bind
from nms_core.retarget.transfer import to_body

from .gaits import repeat_gait
from .propping import propped

GLITCH_ACCELERATION = 300.0  # m/s^2 at any joint
GLITCH_SPIN = 45.0  # rad/s at any joint
RAISED_FLOOR = 0.09  # metres over the take's own floor: a stair, a ladder or a ledge
OFF_BALANCE = 0.10  # metres from a resting body's centre to what touches the floor: a seat carries it
_CHAIR_HEIGHT = (0.42, 0.72)  # metres up to the hips of someone on a chair
_RISING_FRAMES = 60  # that it takes to sit down or stand up


@dataclass(frozen=True, eq=False)
class Take:
    """22-joint motion at 60 FPS over a floor at zero."""

    clip: Clip
    contacts: Array  # (frames, 8), measured from heights and speeds
    faults: dict[str, Array]  # each reason to drop frames, with its (frames,) mask


def clean(source: Clip, *, steady: bool, prop: bool = False, loop: bool = False, chairs: bool = False) -> Take:
    """Retarget a take with the core's own code and clean it. Raises `RigError` if it is no humanoid.

    The switches are a preset's `steady_contacts`, `prop_hands`, `loop_gaits` and `keep_chairs`.
    """
    rig = bind([source])
    staged = rig.to_stage(source)
    staged = resample(repeat_gait(rig, staged) if loop else staged, body.FPS)
    clip = _mended(to_body(rig, staged))
    positions = clip.world()[0]
    lowest = body.support_height(positions)
    floor = smooth(percentile_filter(lowest, 25, size=int(2 * body.FPS) + 1, mode="reflect"), 0.4 * body.FPS)
    positions[..., 1] -= floor[:, None]
    translations = clip.translations.copy()
    translations[:, 0, 1] -= floor
    clip = replace(clip, translations=translations)

    # The performer's own hands and knees say when they touch; on the 22 joints they can be a few centimetres off.
    points = positions[:, body.CONTACT_JOINTS].copy()
    others = touch.KNEES + touch.HANDS
    own = staged.world()[0][:, rig.limb([body.CONTACT_JOINTS[point] for point in others])]
    points[:, others] = own - floor[:, None, None] * rot.UP
    heights = points[..., 1] - touch.RADII
    heights[:, others] -= 0.03
    pace = smooth(rot.length(np.gradient(positions[:, 0] * rot.GROUND, axis=0)), 6) * body.FPS
    contacts = touch.detect(points, heights, body.FPS, pace)

    faults = {"glitch": widen(_glitches(clip, positions), 8), "off the floor": widen(_off_floor(positions, floor), 30)}
    chairless = ~widen(on_a_chair(positions), _RISING_FRAMES) if chairs else True
    if prop:
        clip, props = propped(clip)
        positions = clip.world()[0]
        contacts[:, touch.HANDS] = np.maximum(contacts[:, touch.HANDS], props)
        faults["off balance"] = widen((smooth(touch.unsupported(positions, pace), 12) > 0.6) & chairless, 20)
    faults["seated"] = widen(_seated(positions) & chairless, 45)
    if steady:
        clip = steadied(clip, contacts)
        faults["glitch"] |= widen(_glitches(clip, clip.world()[0]), 8)
    return Take(clip, contacts, faults)


def _mended(clip: Clip) -> Clip:
    """Glitches on the way to and from the floor smoothed over, since that motion is too scarce to drop."""
    positions = clip.world()[0]
    low = positions[:, 0, 1] - body.support_height(positions) < 0.6
    broken = _glitches(clip, positions) & widen(low, 30)
    if not broken.any():
        return clip
    share = smooth(widen(broken, 10), 4)[:, None, None]

    def mend(values: Array) -> Array:
        return values + share * (smooth(values, 5) - values)

    return replace(clip, translations=mend(clip.translations), rotations=rot.unit(mend(rot.continuous(clip.rotations))))


def _glitches(clip: Clip, positions: Array) -> Array:
    acceleration = rot.length(np.diff(positions, 2, axis=0)).max(1) * body.FPS**2
    spin = 2 * rot.length(np.diff(rot.continuous(clip.rotations), axis=0)).max(1) * body.FPS
    frozen = spin < 1e-4  # a capture that stalled
    return np.pad(acceleration > GLITCH_ACCELERATION, 1) | np.pad((spin > GLITCH_SPIN) | frozen, (1, 0))


def _off_floor(positions: Array, floor: Array) -> Array:
    height = body.support_height(positions)
    rise = smooth(positions[..., 1] @ body.MASSES, 2)
    hanging = (height > 0.1) & (np.gradient(np.gradient(rise)) * body.FPS**2 > -3)
    # Only the feet tell a raised floor: how high a lying body's joints are depends on the performer's build.
    standing = ~widen(positions[:, 0, 1] < 0.6, 60)
    raised = standing & (floor - np.percentile(floor[standing] if standing.any() else floor, 10) > RAISED_FLOOR)
    return raised | (smooth(hanging, 8) > 0.7) | (height < -0.15)


def _seated(positions: Array) -> Array:
    centre = (body.MASSES @ positions) * rot.GROUND
    outside = body.overhang(positions) > OFF_BALANCE
    resting = rot.length(np.gradient(centre, axis=0)) * body.FPS < 0.2
    return smooth(outside & resting & (positions[:, 0, 1] > 0.28), 15) > 0.75


def on_a_chair(positions: Array) -> Array:
    """(frames,): whether (frames, 22, 3) positions sit upright at a chair's height, with the feet on the floor."""
    hips, neck = positions[:, 0], positions[:, body.INDEX["Neck"]]
    at_height = (hips[:, 1] > _CHAIR_HEIGHT[0]) & (hips[:, 1] < _CHAIR_HEIGHT[1])
    return _seated(positions) & at_height & (rot.unit(neck - hips)[:, 1] > 0.6)


def _solve(bands: Array, right: Array) -> Array:
    return solveh_banded(bands, right, lower=True)


def steadied(clip: Clip, contacts: Array) -> Clip:
    """Planted feet and hands held still and on the floor, by moving first the body and then each limb."""
    positions, matrices = clip.world()
    feet = [*touch.FEET[0], *touch.FEET[1]]
    points = positions[:, body.CONTACT_JOINTS]
    positions += touch.body_shift(points[:, feet], contacts[:, feet], body.FPS, 0, _solve)[:, None]
    groups = [*touch.FEET, *([hand] for hand in touch.HANDS)]
    for (limb, hinge), group in zip(body.LEGS + body.ARMS, groups, strict=True):
        points = positions[:, [body.CONTACT_JOINTS[point] for point in group]]
        shift = touch.limb_shift(points, contacts[:, group], body.FPS, 0, _solve)
        height = (points[..., 1] - touch.RADII[group]).min(1)
        shift[:, 1] = smooth(np.where(height < 0, -height, -height * contacts[:, group].max(1)), 4)
        top, end = positions[:, limb[0]], positions[:, limb[2]]
        length = rot.length(body.OFFSETS[limb[1:]]).sum()
        # A small shift of a folded limb's end can swing its middle joint right round.
        shift *= 1 - smooth(widen(ramp(rot.length(end - top) / length, 0.15, 0.28), 8), 4)[:, None]
        reach_for(body.SKELETON, positions, matrices, limb, hinge, touch.within_reach(top, end + shift, end, length))
    return from_world(body.SKELETON, body.FPS, positions, matrices)
