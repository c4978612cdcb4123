"""What the arms and hands set out to do: kept arms follow the clips, and a hand that carries weight lies flat."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..constraints.constraint import Constraint
from ..constraints.pins import held_still, turned_to
from ..constraints.pose import Pose
from ..constraints.window import INSTANT, MARGIN, MOMENT, away_from_seams, bridged, bridged_rotations
from ..join.ends import Ends
from ..join.surface import FIRST_FINGERS, ON_HANDS, ON_KNEES, OPEN_FINGERS, SECOND_FINGERS
from ..motion import body
from ..motion import rotations as rot
from ..motion.clip import Clip, from_world
from ..motion.ik import turn_joint
from ..motion.resample import ramp, runs, smooth, widen
from ..motion.rotations import Array

_WRIST_FREEDOM, _ROLL_FREEDOM = 0.7, 0.9  # radians by which a wrist and a forearm's roll may differ from the clips'
_ROLLED_OVER = (1.6, 2.4)  # radians off the way that a hand should face: it surely can be turned back, surely not
_PROPPING = 0.08  # metres by which an elbow is over its wrist, where the arm props the body up


def with_clips_arms(window: Clip, ends: Ends) -> Clip:
    """A window whose kept arms ease from the one clip's to the other's, and whose other wrists stay near that way."""
    rig, (positions, matrices) = ends.rig, window.world()
    for side in {0, 1} - set(ends.holds.arms):
        _, elbow, wrist = arm = rig.limb(body.ARMS[side][0])
        upper_arms, forearms, hands = (matrices[:, joint] @ rig.offsets[joint] for joint in arm)
        hinges = rot.rotate(rot.inverse(forearms), upper_arms[..., 1])  # the elbow's, as the forearm sees it
        rolls = rot.from_vector(np.arctan2(-hinges[:, 2:], hinges[:, 1:2]) * [1, 0, 0])
        steadied = forearms @ rot.inverse(rolls) @ _near_the_clips(rolls, _ROLL_FREEDOM, window.fps)
        if ends.surface.holds_prop(side):  # a sword keeps its attitude, wherever the generated arm would point it
            facing = rot.turn(rot.headings(matrices[:, rig.joints["Hips"]] @ rig.offsets[rig.joints["Hips"]]))
            hands = facing @ bridged_rotations(rot.inverse(facing) @ hands, window.fps)
        else:
            hands = steadied @ _near_the_clips(rot.inverse(steadied) @ hands, _WRIST_FREEDOM, window.fps)
        for joint, wanted in ((elbow, steadied), (wrist, hands)):
            turn_joint(
                rig.skeleton, positions, matrices, joint, wanted @ rot.inverse(matrices[:, joint] @ rig.offsets[joint])
            )
    window = from_world(rig.skeleton, window.fps, positions, matrices)
    for side in ends.holds.arms:
        arm = rig.skeleton.between(rig.joints["Spine2"], rig.limb(body.both("Hand"))[side])
        window.rotations[:, arm] = held_still(window).rotations[:, arm]
    return window


def _near_the_clips(turns: Array, freedom: float, fps: float) -> Array:
    """A window's (frames, 3, 3) turns of a joint, within `freedom` radians of the straight way between its margins.

    Capture has poor wrists, so the generator is unsure of them, and can roll a forearm or a hand right over.
    """
    # Rotation vectors ease by way of the straight wrist, where quaternions would take the short way round the back.
    straight_way = rot.from_vector(bridged(rot.to_vector(rot.to_quaternion(turns)), fps))
    off = rot.to_vector(rot.to_quaternion(rot.inverse(straight_way) @ turns))
    angles, reach = rot.length(off), MOMENT / 2 * fps
    trusted = smooth(ramp(widen(angles, round(reach)), *_ROLLED_OVER), reach / 2)
    return straight_way @ rot.from_vector(rot.unit(off) * (trusted * freedom * np.tanh(angles / freedom))[:, None])


def flat_palms(pose: Pose, supports: Array, ends: Ends) -> tuple[Pose, list[Constraint]]:
    """A window with its fingers open where a hand is among its (frames, supports), and pins that lay that palm down.

    A hand that holds a prop stays closed, and so does one that both clips close while the other or a knee bears weight.
    """
    surface, frames, fingers, pins = pose.surface, np.arange(len(pose)), pose.fingers.copy(), list[Constraint]()
    for side in {0, 1} - set(ends.holds.arms):
        _, elbow, hand = surface.rig.limb(body.ARMS[side][0])
        hands, palm = pose.matrices[:, hand], surface.palms[side]
        sunk = pose.positions[:, hand, 1] < pose.ground.under(pose.positions[:, hand])[0] + pose.soles
        for span in runs((supports[:, ON_HANDS[side]] > 0.5) | sunk):  # a long arm is down sooner, and for longer
            forearms = pose.positions[span, hand] - pose.positions[span, elbow]
            at_first, at_second = span.start < MARGIN, span.stop > len(pose) - MARGIN
            relieved = supports[span][:, [ON_HANDS[1 - side], *ON_KNEES]].max(1).mean() > 0.5
            closed = surface.holds_prop(side) or (surface.closed[side] and relieved)
            if -forearms[:, 1].min() < _PROPPING or (at_first and at_second) or closed:
                continue
            # Bending back from the forearm, the fingers come to point where the back of the hand did.
            pointing = (rot.unit(forearms) - hands[span] @ palm[:, 1]).mean(0)
            normal = pose.ground.under(pose.positions[span.start, hand])[1]
            wanted, shape = rot.basis(-normal, pointing)[:, [1, 0, 2]] * [1, 1, -1] @ palm.T, OPEN_FINGERS
            if at_first or at_second:  # the clip's own hand is on the floor, and is right as it is
                wanted, shape = (hands[MARGIN - 1], FIRST_FINGERS) if at_first else (hands[-MARGIN], SECOND_FINGERS)
            nearest = frames.clip(span.start, span.stop - 1)
            turns = rot.to_vector(rot.to_quaternion(wanted @ rot.inverse(hands[nearest])))
            outside = np.abs(frames - nearest) / pose.fps
            weight = ramp(outside, 0, MOMENT) * away_from_seams(len(pose), (INSTANT + MOMENT) / 2 * pose.fps)
            if rot.length(turns).max() < _ROLLED_OVER[1]:
                rotations = rot.from_vector(turns * weight[:, None]) @ hands
                pins.append(turned_to(pose, hand, rotations, weight[:, None]))
                onset = 1 if at_first or at_second else (MOMENT + INSTANT) * pose.fps
                opening = ramp(outside, 0, MOMENT + INSTANT) * away_from_seams(len(pose), onset)
                if surface.rig.skeleton.travels_on is None:  # a control rig's fingers are not keyed
                    fingers[:, side] += opening[:, None] * (shape[0, 0] - fingers[:, side])
    return (replace(pose, fingers=fingers) if pins else pose), pins
