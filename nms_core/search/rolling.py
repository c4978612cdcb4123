"""A second way up from the back. In: a join's costs and its aim. Out: paths that roll over first.

The capture gets up from the back in one way, and from the belly in another, but never rolls from the one to the other.
A roll needs nothing but the floor to carry it, so it is drafted by interpolation, and the graph goes on from there.
"""

from __future__ import annotations

import numpy as np

from ..join.aim import Aim
from ..join.tempo import GETTING_UP
from ..model import features
from ..model.clusters import Clusters, from_terms
from ..model.draft import OWN
from ..model.features import BLOCK
from ..motion import body
from ..motion import rotations as rot
from ..motion.resample import cubic
from ..motion.rotations import Array
from . import beam
from .beam import Path
from .costs import Costs

_LYING = 0.25  # metres up to the hips
_FACING, _SIDEWAYS, _FLAT = 0.7, 0.45, 0.6  # sines of the chest's and, the last, of the back's angle with the floor
_ROLL_BLOCKS = 5
_SIDES = 2  # poses on a side, that the roll is tried through
_PATHS, _WORTH_TRYING = 2, 4.0  # and the cost over the cheapest one's


def rolling_paths(costs: Costs, aim: Aim, clusters: Clusters) -> list[Path]:
    """None unless the first clip ends on its back, and the second is on its feet."""
    last = costs.phases.ends.start.block[-1]
    on_its_back = last[0] < _LYING and _trunk(last[None])[1][0] > _FACING
    if not on_its_back or costs.tempo.height_change < GETTING_UP:
        return []
    poses = from_terms(clusters.body_terms, [0])[:, 0]
    backs, chests = _trunk(poses)
    lying = (poses[:, 0] < _LYING) & (backs[:, 1] < _FLAT)
    sides, prone = poses[lying & (np.abs(chests) < _SIDEWAYS)], lying & (chests < -_FACING)
    if not (len(sides) and prone.any()):
        return []
    sides = sides[np.square(sides - last)[:, features.ROOT.stop :].sum(1).argsort()[:_SIDES]]
    # Who rolls over and pushes up faces where their head lay.
    heading = None if aim.heading is None else float(rot.wrap(aim.heading + np.pi))
    rest_of_aim = Aim(heading, None if aim.position is None else -aim.position)
    paths = []
    for path in beam.search(costs.starting_in(prone), rest_of_aim, None, 1, _PATHS, _WORTH_TRYING):
        rest = from_terms(clusters.body_terms[path.clusters]).reshape(-1, features.POSE_SIZE)
        for side in sides:
            own = np.concatenate([_roll(np.stack([last, side, rest[0]])), rest])
            paths.append(path._replace(clusters=np.full(len(own) // BLOCK, OWN), leaving=0, own=own))
    return paths


def _trunk(poses: Array) -> tuple[Array, Array]:
    """For (n, 142) poses: the (n, 3) direction from the hips to the neck, and the (n,) height of the chest's own."""
    offsets = features.joint_offsets(poses)
    backs = rot.unit(offsets[:, body.INDEX["Neck"]])
    return backs, rot.unit(rot.cross(np.subtract(*offsets[:, body.both("Arm")].swapaxes(0, 1)), backs))[:, 1]


def _roll(keys: Array) -> Array:
    """(frames, 142) through three lying poses. The body turns about its own length, which stays as it lies."""
    share = np.linspace(0, 1, _ROLL_BLOCKS * BLOCK + 2)
    poses = cubic(keys, 2 * share * share * (3 - 2 * share)).astype(np.float32)
    x, _, z = _trunk(poses)[0].T
    poses = poses[1:-1]
    poses[:, features.STEP] = 0
    poses[:, features.TURN] = features.to_6d(rot.turn(-np.diff(np.unwrap(np.arctan2(x, z)))[:-1]))
    return poses
