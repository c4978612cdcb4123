"""Stitching the project's own character in a set, and measuring the result against the set's exact solids."""

import numpy as np

from docs.example import clips, sets
from nms_core import Mark, Options, stitch
from nms_core.motion import body
from nms_core.motion import rotations as rot
from nms_core.motion.clip import moved
from nms_core.motion.resample import runs

SOLES = body.both("Foot", "ToeBase")


def at_origin(clip):
    """A clip that ends where the sets start."""
    return moved(clip, np.eye(3), -clip.translations[-1, 0] * rot.GROUND)


WALK, RUN, STAND = at_origin(clips.walk()), at_origin(clips.walk(1.2, speed=3.2, stride=0.6)), clips.stand()
STAIRS = [sets.floor(), *sets.stairs(1.5, 6, 0.17, 0.29)]
LANDING = (0, 6 * 0.17, 4.2)


def to(position, solids, first=WALK, second=STAND, facing=0.0, **options):
    triangles = sets.triangles_of(solids) if isinstance(solids, list) else solids
    mark = Mark(position, rot.turn(facing)[:, 2])
    return stitch(first, second, Options(mark=mark, surroundings=triangles, up="Y", **options))


def joints_of(result):
    """(frames, 22, 3) from the first clip's last frame to the second one's first."""
    return result.clip[result.start - 1 : result.stop + 1].world()[0]


def soles_of(result):
    """(frames, 4, 3) under the ankles and the balls of the feet."""
    return joints_of(result)[:, SOLES] - body.RADII[SOLES, None] * rot.UP


def deepest(result, solids):
    """The metres by which a bone or a sole is inside a solid."""
    joints = joints_of(result)
    bones = np.linspace(joints[:, 1:], joints[:, list(body.PARENTS[1:])], 5)
    return -min(sets.heights_over(solids, bones).min(), sets.heights_over(solids, soles_of(result)).min())


def footfalls_of(result):
    """For each time that a ball of a foot rests, in order: its frames, its side and its (3,) place."""
    balls = soles_of(result)[:, [SOLES.index(joint) for joint in body.both("ToeBase")]]
    speeds = rot.length(np.gradient(balls, axis=0)) * result.clip.fps
    spans = [(span, side) for side in (0, 1) for span in runs(speeds[:, side] < 0.2) if span.stop - span.start > 3]
    return [(span, side, np.median(balls[span, side], 0)) for span, side in sorted(spans, key=lambda one: one[0].start)]


def miss_of(result, position):
    """The metres from the second clip's hips and its lowest sole to a mark."""
    x, _, z = joints_of(result)[-1, 0]
    return np.linalg.norm(np.array([x, soles_of(result)[-1, :, 1].min(), z]) - position)
