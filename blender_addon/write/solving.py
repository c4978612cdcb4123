"""From the stitched clip back to channel values: the placed clips', and the transitions'."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from nms_core import Clip
from nms_core.host import MARGIN, Array, Rig, Steps, body, bridge, margin_frames, rot, world_of

from ..animation.channels import Address, undone
from ..animation.posing import Poses, Wanted, posed
from ..read.stand_in import StandIn, is_discrete
from ..read.takes import Takes
from .controls import Controls
from .goal import Goal
from .timeline import Piece

Others = dict[Address, Array]  # (frames,) values of the keyed properties that are no transforms


@dataclass(frozen=True, eq=False)
class Solved:
    """Frames of channel values."""

    poses: Poses
    others: Others


class Solver:
    """Poses the armature for frames of one stitched clip. Beyond the body, only the `extras` follow that clip."""

    def __init__(self, double: StandIn, read: Takes, rig: Rig, extras: list[int]) -> None:
        self._extras = extras
        self.double, self.read, layout = double, read, read.layout
        self.leg = body.LEG_LENGTH / rig.scale
        self.body = sorted({*rig.joints.values(), *rig.spine, *rig.neck})
        own_limbs = [(rig.limb(limb), hinge) for limb, hinge in body.LEGS + body.ARMS]
        self.limbs = [(list(map(self.body.index, limb)), rig.offsets[limb[0]] @ hinge) for limb, hinge in own_limbs]
        self.line = rig.skeleton.lineage(rig.skeleton.travels_on or 0 if layout.controlled else rig.joints["Hips"])
        self.line = sorted({0, self.line[-1]}) if layout.controlled else self.line
        # A bone that inherits no rotation must be turned with its clip by keys of its own.
        alone = [joint for joint, node in enumerate(layout.nodes) if node in double.tree.turning_alone]
        self.carrying = self.line if layout.controlled else sorted({*self.line, *alone, *layout.rehung})
        transforms = {group.path for groups in double.groups for group in groups} | {
            groups[0].path.removesuffix("location") + f"rotation_{kind}"
            for groups in double.groups
            for kind in ("quaternion", "euler", "axis_angle")
        }
        self.others = [address for address in read.unkeyed if address[0] not in transforms]
        self.missed = 0.0  # the farthest that a joint stays from where it should be
        self._controls: Controls | None = None
        if layout.controlled:
            own = [take.poses[:: 1 + len(take.poses) // 40] for take in read.takes if take.poses] or [read.still]
            fixed = {layout.nodes[joint] for joint in self.line}
            keyed = set(read.unkeyed) if any(take.poses for take in read.takes) else None
            self._controls = Controls(double, keyed, fixed, _joined(own))

    def placed(self, piece: Piece, motion: Clip) -> Steps[Solved]:
        """A piece's own poses with its travel moved to match `motion`, or all-new ones if it is another armature's."""
        take, frames = piece.take, piece.take.frames[piece.kept.start :][: len(motion)]
        curves, at = take.reading.curves if take.poses else {}, take.reading.wrapped(frames)
        others = {
            address: take.reading.values(address, at)
            if address in curves
            else np.full(len(at), self.read.unkeyed[address])
            for address in self.others
        }
        if take.poses is None:
            base = self.read.still[np.zeros(len(motion), int)]
            every = self.line if self._controls else list(range(len(motion.skeleton)))
            poses = self._posed(base, self.double.tree.object_parents(base), motion, every)
            return (yield from self._finished(poses, motion, others, margins=False))
        own, given = take.poses[piece.kept.start :][: len(motion)], take.clip[piece.kept.start :][: len(motion)]
        unmoved = np.array_equal(given.translations, motion.translations)
        if unmoved and np.array_equal(given.rotations, motion.rotations):
            return Solved(own, others)
        poses = self._posed(own, self.double.tree.object_parents(own), motion, self.carrying)
        if not self._controls:  # nothing else asks where the bones are
            return Solved(poses, others)
        node = self.read.layout.nodes[self.line[-1]]
        world = (poses.world[:, node] @ undone(own.world[:, node]))[:, None] @ own.world
        world[:, 0] = poses.world[:, 0]
        return Solved(replace(poses, world=world), others)

    def transition(self, before: Solved, after: Solved, motion: Clip) -> Steps[Solved]:
        """The window (see `seams`) between two placed pieces. What is not the body's eases across."""
        count, fps = len(motion) - 2 * MARGIN, motion.fps
        last, first = margin_frames(len(before.poses), len(after.poses))
        sides = _joined([before.poses[last], after.poses[first]])

        def across(values: Array) -> Array:
            return np.concatenate(
                [values[:MARGIN], bridge(values[:MARGIN], values[MARGIN:], count, fps), values[MARGIN:]]
            )

        others = {}
        for address in self.others:
            values = np.concatenate([before.others[address][last], after.others[address][first]])
            # A switch or an influence must not coast out of its range.
            others[address] = across(values).clip(values.min(), values.max())
            if is_discrete(self.read.armature, address[0]):
                others[address][MARGIN:-MARGIN] = values[MARGIN - 1 + (np.arange(count) >= count / 2)]
        scales = across(sides.scales).clip(sides.scales.min(0), sides.scales.max(0))
        world = sides.world[[*range(MARGIN), *[MARGIN - 1] * count, *range(MARGIN, 2 * MARGIN)]]
        base = Poses(across(sides.locations), rot.unit(across(rot.continuous(sides.rotations))), scales, world)
        joints = self.line if self._controls else sorted({*self.carrying, *self.body, *self._extras})
        poses = self._posed(base, across(self.double.tree.object_parents(sides)), motion, joints)
        return (yield from self._finished(replace(poses, world=world), motion, others, margins=True))

    def _posed(self, base: Poses, outer: Array, motion: Clip, joints: list[int]) -> Poses:
        joints = self.read.layout.bones_among(joints)
        nodes = [self.read.layout.nodes[joint] for joint in joints]
        return posed(self.double.tree, base, outer, Wanted(nodes, *world_of(motion, joints)))

    def _finished(self, poses: Poses, motion: Clip, others: Others, *, margins: bool) -> Steps[Solved]:
        if self._controls:
            positions, matrices = world_of(motion, self.body)
            goal = Goal(
                [self.read.layout.nodes[joint] for joint in self.body], positions, matrices, self.leg, self.limbs
            )
            poses, missed = yield from self._controls.solve(poses, goal, others, motion.fps, margins=margins)
            self.missed = max(self.missed, missed)
        return Solved(poses, others)


def _joined(parts: list[Poses]) -> Poses:
    return Poses(
        *(
            np.concatenate([getattr(part, name) for part in parts])
            for name in ("locations", "rotations", "scales", "world")
        )
    )
