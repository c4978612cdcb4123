"""Putting a stitch's keys into the file: as one action, as NLA strips, or as the transition alone."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise
from typing import Any

import bpy
import numpy as np
from bpy.types import Action, Object

from nms_core import Clip
from nms_core.host import Array, world_of

from ..animation import actions, keys
from ..animation.channels import Address, as_values, bone_of, groups_of
from ..animation.keys import Keys
from ..animation.posing import Poses, Tree, Wanted, posed
from ..read.layout import Layout

Span = tuple[float, float]
Curves = dict[str | None, dict[Address, Keys]]  # the armature's under None, and those of shape keys under their name


@contextmanager
def all_or_nothing() -> Iterator[None]:
    """If the block fails, the actions, objects and armatures that it made are removed."""
    before = {*bpy.data.actions, *bpy.data.objects, *bpy.data.armatures}
    try:
        yield
    except BaseException:
        bpy.data.batch_remove(list({*bpy.data.actions, *bpy.data.objects, *bpy.data.armatures} - before))
        raise


def owners_of(armature: Object, curves: Curves) -> list[Any]:
    """The armature and the shape keys that some curves are for."""
    return [armature if name is None else bpy.data.shape_keys[name] for name in curves]


def new_action(name: str, armature: Object, curves: Curves, span: Span | None = None, shift: float = 0) -> Action:
    """An action of the keys within `span`, moved by `shift` frames."""
    action = bpy.data.actions.new(name)
    for owner, addressed in zip(owners_of(armature, curves), curves.values(), strict=True):
        made = actions.NewSlot(action, owner)
        for (path, index), own in addressed.items():
            kept = own if span is None else own.part((own.frames > span[0] - 0.01) & (own.frames < span[1] + 0.01))
            group = bone_of(path) or ("Object Transforms" if owner == armature else "Shape Keys")
            keys.write(made.curve(path, index, group), kept.mapped(time=(1, shift)) if shift else kept)
    return action


def mark(action: Action, gaps: Sequence[Array]) -> None:
    """Markers on the first and the last frame of each transition."""
    for number, frames in enumerate(gaps, 1):
        for name, frame in (("start", frames[:1]), ("end", frames[-1:])):
            for at in frame:
                action.pose_markers.new(
                    f"Transition {number} {name}" if len(gaps) > 1 else f"Transition {name}"
                ).frame = int(at)


def as_strips(names: Sequence[str], armature: Object, curves: Curves, spans: Sequence[Span]) -> list[Action]:
    """A new top track, with a strip for each clip and each transition. Each has an action of its own, free to edit."""
    edges = [edge for span in spans for edge in span]
    titles = [
        title for name, following in pairwise(names) for title in (f"{name} (stitched)", f"{name} to {following}")
    ]
    parts = zip([*titles, f"{names[-1]} (stitched)"], pairwise(edges), strict=True)
    # A single pose has no length to make a strip of; the transition beside it holds the pose.
    made = [(new_action(title, armature, curves, span), span) for title, span in parts if span[1] > span[0]]
    for owner in owners_of(armature, curves):
        _add_track(owner, made)
    return [action for action, _ in made]


def _add_track(owner: Any, made: Sequence[tuple[Action, Span]]) -> None:
    actions.assign(owner, None)
    owner.animation_data.use_nla, edges = True, (made[0][1][0], made[-1][1][1])
    others = [strip for track in owner.animation_data.nla_tracks for strip in track.strips]
    for strip in others:
        strip.select = False
    # The new track is on top, so a pose that it held would hide the strips before and after it.
    earlier, later = any(one.frame_end < edges[0] for one in others), any(one.frame_start > edges[-1] for one in others)
    track = owner.animation_data.nla_tracks.new()
    track.name = "Stitch"
    for action, (start, stop) in made:
        # A new strip wants a whole frame and no overlap, so it is made further on and then moved into place.
        strip = track.strips.new(action.name, int(start) + 2, action)
        actions.play(strip, action, actions.slot_for(action, owner))
        strip.action_frame_start, strip.action_frame_end = start, stop
        strip.frame_start_ui = start
        strip.extrapolation = "HOLD" if action == made[0][0] and not earlier else "HOLD_FORWARD"
    if later:
        strip.extrapolation = "NOTHING"


def baked_copy(name: str, armature: Object, layout: Layout, whole: Clip, still: Poses, start: float) -> Object:
    """A copy of a control rig without constraints or drivers, whose deform bones are keyed with the whole stitch."""
    copy = armature.copy().make_local(clear_liboverride=True)
    copy.name = f"{armature.name} (baked)"
    copy.animation_data_clear()
    _disconnect(copy)
    for bone in copy.pose.bones:
        for constraint in list(bone.constraints):
            bone.constraints.remove(constraint)
        bone.matrix_basis.identity()
    for collection in armature.users_collection:
        (
            bpy.context.scene.collection if collection.library or collection.override_library else collection
        ).objects.link(copy)
    curves = baked_keys(copy, layout, whole, still, Tree(armature).object_parents(still), round(start))
    actions.assign(copy, new_action(name, copy, {None: curves}))
    return copy


def baked_keys(
    armature: Object, layout: Layout, clip: Clip, still: Poses, outer: Array, start: int
) -> dict[Address, Keys]:
    """A key a frame from `start` on, for a clip on an armature without constraints. See `posed` for `outer`."""
    base, joints = still[np.zeros(len(clip), int)], layout.bones_among(range(len(layout.nodes)))
    base.locations[:, 1:], base.rotations[:, 1:], base.scales[:, 1:] = 0, (1, 0, 0, 0), 1
    nodes, groups, curves = [layout.nodes[joint] for joint in joints], groups_of(armature), dict[Address, Keys]()
    poses = posed(Tree(armature), base, outer, Wanted(nodes, *world_of(clip, joints)))
    for location, rotation, _ in (groups[node] for node in nodes):
        shown = np.array(armature.path_resolve(rotation.path))
        turns = as_values(poses.rotations[:, rotation.node], rotation.kind, shown)
        for group, values in ((location, poses.locations[:, location.node]), (rotation, turns)):
            curves |= zip(group.addresses, keys.plain_columns(start + np.arange(len(clip)), values), strict=True)
    return curves


def _disconnect(armature: Object) -> None:
    """Give an armature bones of its own that can move: IK stretches limbs, and a connected bone cannot follow."""
    data: Any = armature.data.copy().make_local(clear_liboverride=True)
    armature.data, data.pose_position = data, "POSE"
    scene = bpy.data.scenes.new("Bake")  # Edit Mode needs an active object, and the artist's stays as it is
    try:
        scene.collection.objects.link(armature)
        layer = scene.view_layers[0]
        layer.update()
        layer.objects.active = armature
        with bpy.context.temp_override(scene=scene, view_layer=layer, active_object=armature, object=armature):
            bpy.ops.object.mode_set(mode="EDIT")
            for bone in data.edit_bones:
                bone.use_connect = False
            bpy.ops.object.mode_set(mode="OBJECT")
    finally:
        bpy.data.scenes.remove(scene)
