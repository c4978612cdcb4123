"""Built windows for the constraints, the solver and the check: someone who stands still, and ways to spoil that."""

from dataclasses import replace

import numpy as np

from docs.example import clips
from nms_core import Options, Skin
from nms_core.constraints.pose import Context
from nms_core.constraints.window import across
from nms_core.example.clips import with_arms
from nms_core.join.ends import boundary_blocks
from nms_core.motion import body
from nms_core.motion import rotations as rot
from nms_core.motion.clip import moved

FRAMES = 60
BUMP = np.sin(np.pi * across(FRAMES))[:, None] ** 2  # from 0 on both margins to 1 in the middle
SPIKE = (np.arange(FRAMES) == 30)[:, None]
STILL = clips.stand()[np.zeros(FRAMES, int)]


def context_of(clip, **options):
    return Context(boundary_blocks(clip, clip, Options(**options)))


def shifted(clip, shifts):
    return moved(clip, np.eye(3), shifts)


def turned(clip, joint, turns):
    """With a joint turned further, by (frames, 3) rotation vectors in its parent's space."""
    rotations, index = clip.rotations.copy(), body.INDEX[joint]
    rotations[:, index] = rot.multiply(rot.to_quaternion(rot.from_vector(np.asarray(turns))), rotations[:, index])
    return replace(clip, rotations=rotations)


def with_a_torch(clip):
    """With the right hand raised beside the shoulder."""
    return with_arms(clip, RightArm=(0, 0.9, 0.3), RightForeArm=(0, 1.3, 0))


def with_a_sword(clip):
    """With a blade of 1.1 m that goes on from the right hand, and leans forward."""
    hand = body.INDEX["RightHand"]
    wrist = body.SKELETON.rest().world()[0][0, hand] - body.OFFSETS[0]
    blade = wrist + np.linspace(0.1, 1.1, 5)[:, None] * [-0.5, 0, 0.866]
    props = Skin(blade, np.full((len(blade), 1), hand), np.ones((len(blade), 1)))
    return replace(clip, skeleton=replace(clip.skeleton, props=props))
