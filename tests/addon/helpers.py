"""Looking at results as Blender plays them, without any of the add-on's own code."""

import bpy
import numpy as np

SLOTTED = bpy.app.version >= (4, 4)


def curves(action):
    if not SLOTTED:
        return list(action.fcurves)
    return [c for layer in action.layers for strip in layer.strips for bag in strip.channelbags for c in bag.fcurves]


def new_curve(action, path, index=0):
    return (action.layers[0].strips[0].channelbags[0] if SLOTTED else action).fcurves.new(path, index=index)


def remove_curves(action, wanted):
    holder = action.layers[0].strips[0].channelbags[0] if SLOTTED else action
    for curve in [curve for curve in holder.fcurves if wanted(curve)]:
        holder.fcurves.remove(curve)


def key(curve, points, interpolation="LINEAR"):
    for frame, value in points:
        curve.keyframe_points.insert(frame, value).interpolation = interpolation
    curve.update()


def action_named(name):
    """Blender 4.2's glTF importer adds the armature's name."""
    return bpy.data.actions.get(name) or bpy.data.actions[f"{name}_{bpy.context.object.name}"]


def fingerprint(action):
    return [
        (
            c.data_path,
            c.array_index,
            [(*k.co, *k.handle_left, *k.handle_right, k.interpolation) for k in c.keyframe_points],
        )
        for c in curves(action)
    ]


def assign(armature, action):
    data = armature.animation_data or armature.animation_data_create()
    data.action = action
    if SLOTTED and action and not data.action_slot:
        data.action_slot = action.slots[0]


def play(armature, action, frames, bones=None):
    """(frames, bones, 4, 4) in the world, for an action played alone from the rest pose; None plays what is there."""
    if action:
        for bone in armature.pose.bones:
            bone.matrix_basis.identity()
        assign(armature, action)
    hidden = [
        one for one in bpy.context.scene.objects if one.type == "MESH" and not one.hide_viewport and not one.library
    ]
    for one in hidden:
        one.hide_viewport = True
    chosen, rows = [armature.pose.bones[name] for name in bones] if bones else armature.pose.bones, []
    for frame in frames:
        bpy.context.scene.frame_set(int(frame // 1), subframe=float(frame % 1))
        rows.append(np.array(armature.matrix_world) @ np.array([bone.matrix for bone in chosen]))
    for one in hidden:
        one.hide_viewport = False
    return np.array(rows)


def heads(matrices):
    return matrices[..., :3, 3]


def frames_of(action, step=1.0):
    start, stop = action.frame_range
    return np.append(np.arange(start, stop, step), stop)


def misfit(source, placed):
    """The largest distance left after the best turn about Z and shift along the floor."""
    a, b = (points.reshape(-1, 3) for points in (source, placed))
    flat_a, flat_b = (points[:, 0] + 1j * points[:, 1] for points in (a, b))
    flat_a, flat_b = flat_a - flat_a.mean(), flat_b - flat_b.mean()
    turn = np.exp(1j * np.angle((flat_b * flat_a.conj()).sum()))
    return np.hypot(np.abs(flat_a * turn - flat_b), a[:, 2] - b[:, 2]).max()


def stitch(first, second, **options):
    """The new action."""
    assert bpy.ops.nms.stitch(action_a=first.name, action_b=second.name, **options) == {"FINISHED"}
    return bpy.context.object.animation_data.action


def gap(action):
    """The transition's first and last frame."""
    return action.pose_markers[0].frame, action.pose_markers[1].frame


def changes(armature, result, first, second, bones=None, step=1.0):
    """How far the result is from the first clip, and from the second once that is turned and shifted."""
    a, b = frames_of(first, step), frames_of(second, step)
    own_a, own_b = heads(play(armature, first, a, bones)), heads(play(armature, second, b, bones))
    made_a = heads(play(armature, result, a, bones))
    made_b = heads(play(armature, result, b - b[-1] + result.frame_range[1], bones))
    return np.linalg.norm(made_a - own_a, axis=-1).max(), misfit(own_b, made_b)


def largest_turn(armature, result, bones=None):
    """The most degrees that a bone turns in a quarter of a frame, from just before the transition to just after."""
    start, end = gap(result)
    matrices = play(armature, result, np.arange(start - 2, end + 2.1, 0.25), bones)[..., :3, :3]
    matrices = matrices / np.linalg.norm(matrices, axis=-2, keepdims=True)
    return np.degrees(np.arccos(np.clip(((matrices[1:] * matrices[:-1]).sum((-1, -2)) - 1) / 2, -1, 1))).max()


def inventory():
    """The names of all that is in the file."""
    return {kind: sorted(getattr(bpy.data, kind).keys()) for kind in ("actions", "objects", "scenes", "armatures")}


def skin(armature, frames):
    """(frames, vertices, 3) of the meshes that an armature deforms, as it plays now."""
    meshes = [one for one in bpy.data.objects if one.type == "MESH" and one.find_armature() == armature]
    rows = []
    for frame in frames:
        bpy.context.scene.frame_set(int(frame))
        shown, parts = bpy.context.evaluated_depsgraph_get(), []
        for mesh in (one.evaluated_get(shown) for one in meshes):
            points, matrix = np.empty(3 * len(mesh.data.vertices), np.float32), np.array(mesh.matrix_world)
            mesh.data.vertices.foreach_get("co", points)
            parts.append(points.reshape(-1, 3) @ matrix[:3, :3].T + matrix[:3, 3])
        rows.append(np.concatenate(parts))
    return np.array(rows)


def longest_run(flags):
    return max(map(len, "".join(" x"[int(flag)] for flag in flags).split()), default=0)


def add_face(armature, ends):
    """A mesh on the head, with a shape key "Smile" that goes from one value to another in each named action."""
    face = bpy.data.objects.new("Face", bpy.data.meshes.new("Face"))
    face.data.from_pydata([(0, -0.1, 1.6), (0.1, -0.1, 1.6), (0, -0.1, 1.7)], [], [(0, 1, 2)])
    bpy.context.scene.collection.objects.link(face)
    face.parent = face.modifiers.new("Armature", "ARMATURE").object = armature
    face.vertex_groups.new(name="Head").add([0, 1, 2], 1, "REPLACE")
    face.shape_key_add(name="Basis")
    face.shape_key_add(name="Smile").data[0].co.z += 0.02
    for name, values in ends.items():
        action = bpy.data.actions[name]
        bag = action.layers[0].strips[0].channelbag(action.slots.new("KEY", "Face"), ensure=True)
        key(bag.fcurves.new('key_blocks["Smile"].value'), zip(action.frame_range[:], values, strict=True))
    return face


def smiles(frames):
    """The value of that shape key, as it plays now."""
    values = []
    for frame in frames:
        bpy.context.scene.frame_set(round(frame))
        values.append(bpy.data.shape_keys[0].key_blocks["Smile"].value)
    return values
