"""Posing a control rig: finding the values of its keyed controls for which the deform bones are where they should be.

Nothing is known of the rig but what Blender evaluates. Each control first rides along with a joint (`rides`), and what
is then still missed is removed (`refining`).
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from nms_core.host import MARGIN, Array, Steps, as_part, rot

from ..animation.channels import Address, Group
from ..animation.posing import Poses
from ..read.stand_in import StandIn
from .goal import Goal
from .handles import Effect, Handles, show
from .refining import Refiner
from .rides import Rides

_AT_REST = 1e-3  # of a leg's length
_TARGETS = ("subtarget", "pole_subtarget")
_PLACING = ("ik", "pole", "torso", "hips", "pelvis", "cog", "center")  # in the names of controls that are moved
_SECOND_START = 0.02  # of a leg's length
_PROBING = 0.1  # about the share of the work that finding the effects is


class Controls:
    """The keyed controls that move the body."""

    def __init__(self, stand_in: StandIn, keyed: set[Address] | None, fixed: set[int], clips: Poses) -> None:
        """`fixed` are the nodes that are posed already, and `clips` the poses to learn from.

        Where no clip is the rig's own, nothing is `keyed`, and its main controls are used.
        """
        self.stand_in, self.clips, self._fresh = stand_in, clips, keyed is None
        keyed = _main_controls(stand_in) if keyed is None else keyed
        every = [group for groups in stand_in.groups for group in groups]
        self.shown = [group for group in every if group.node in fixed or keyed.intersection(group.addresses)]
        self.keyed = [group for group in self.shown if group.node not in fixed and group.kind != "scale"]

    def solve(
        self, base: Poses, goal: Goal, others: Mapping[Address, Array], fps: float, *, margins: bool
    ) -> Steps[tuple[Poses, float]]:
        """`base` with its controls set, and the farthest that a joint stays from its goal.

        `others` are the (frames,) values of properties such as IK switches. With `margins`, `base` is a window (see
        `seams`) whose margins are right already.
        """
        poses = replace(base, locations=base.locations.copy(), rotations=base.rotations.copy(), world=base.world.copy())
        frames = range(MARGIN, len(base) - MARGIN) if margins else range(len(base))
        effects = yield from as_part(self._effects(poses, goal, others, frames), 0, _PROBING)
        handles = Handles(self.stand_in, list(effects), poses, goal.size)
        if effects:
            rides = Rides(handles, effects, self.clips.world, goal, fps, margins=margins)
            refiner = Refiner(handles, [effect.joints > 0 for effect in effects.values()], goal)
        varying = [group for group in self.shown if group not in effects and np.ptp(poses.track(group), axis=0).any()]
        switches = {address: values for address, values in others.items() if np.ptp(values)}
        for frame in frames:
            yield _PROBING + (1 - _PROBING) * (frame - frames.start) / len(frames)
            self._show(poses, frame, varying, switches)
            poses.world[frame] = _solved(handles, rides, refiner, frame) if effects else self.stand_in.world()
        left = poses.world[frames][..., :3, 3][:, goal.nodes] - goal.positions[frames]
        return poses, float(rot.length(left).max())

    def _effects(
        self, poses: Poses, goal: Goal, others: Mapping[Address, Array], frames: range
    ) -> Steps[dict[Group, Effect]]:
        """The keyed properties that move the body at either end, where a switch may stand differently."""
        effects: dict[Group, Effect] = {}
        candidates = Handles(self.stand_in, self.keyed, poses, goal.size)
        free = [
            group for group, unit in zip(self.keyed, candidates.units[:, 0], strict=True) if self._is_free(group, unit)
        ]
        ends = [frames[0], frames[-1]][: 1 + any(np.ptp(values) for values in others.values())]
        for number, frame in enumerate(ends):
            self._show(poses, frame, self.shown, others)
            steps = Handles(self.stand_in, free, poses, goal.size).effects(frame, goal)
            for group, found in (yield from as_part(steps, number / len(ends), (number + 1) / len(ends))).items():
                known = effects.get(group, found)
                effects[group] = Effect(np.maximum(known.joints, found.joints), known.carried & found.carried)
        return effects

    def _is_free(self, group: Group, unit: float) -> bool:
        """A location that the clips leave at rest is not, since it would only stretch the body."""
        node = self.stand_in.nodes[group.node]
        idle = not (group.turns or self._fresh) and np.abs(self.clips.locations[:, group.node]).max() < _AT_REST * unit
        # A knee's own keys are only where its IK starts from, and changing them can flip it.
        solved = any(constraint.type == "IK" and constraint.influence > 0.5 for constraint in node.constraints)
        return not (all(node.lock_rotation if group.turns else node.lock_location) or idle or solved)

    def _show(self, poses: Poses, frame: int, groups: list[Group], others: Mapping[Address, Array]) -> None:
        if others:
            self.stand_in.hold({address: values[frame] for address, values in others.items()})
        for group in groups:
            show(self.stand_in, group, poses.track(group)[frame].tolist())


def _solved(handles: Handles, rides: Rides, refiner: Refiner, frame: int) -> Array:
    """Set the handles in one frame, and return the (nodes, 4, 4) that they give.

    A limb that its control pulls straight has no slopes to go by. So a frame that stays far off gets a second start.
    """
    world, miss = refiner.refine(frame, rides.follow(frame))
    if miss > _SECOND_START:
        first = handles.changed(frame, np.zeros((len(handles), 3)))
        other, other_miss = refiner.refine(frame, rides.follow(frame, close=True), afresh=True)
        if other_miss < miss:
            return other
        handles.keep(frame, *first)
    return world


def _main_controls(stand_in: StandIn) -> set[Address]:
    """The rotations of the bones that an animator would pose, and the locations of those that place a limb or the body.

    Such a bone has a shape of its own, if any has, and no constraint that moves it. Tweak bones only stretch.
    """
    bones, found = stand_in.nodes[1:], set[Address]()
    shaped = any(bone.custom_shape for bone in bones)
    targets = {
        getattr(one, name, "") for bone in bones for one in bone.constraints if one.type == "IK" for name in _TARGETS
    }
    for bone, (location, rotation, _) in zip(bones, stand_in.groups[1:], strict=True):
        ruled = any(not one.type.startswith("LIMIT") for one in bone.constraints)
        if (bone.custom_shape if shaped else not ruled) and "tweak" not in bone.name.lower():
            places = bone.name in targets or any(word in bone.name.lower() for word in _PLACING)
            found |= {*rotation.addresses, *location.addresses * places}
    return found
