"""The parts of the benchmark that run in Blender. Each gives rows of: what, against what, and the seconds of both."""

import itertools
import time

import bpy

import blender_addon
from blender_addon.preview import state

from ..addon.write.control_rigs import generate_rigify, keyed, open_control_rig, rigify_pose
from ..conftest import SHARED
from .timing import side_by_side

BAKE = "`nla.bake`"


def opened(path, first, second):
    """The armature of a shared glTF file, with two of its actions in the panel."""
    bpy.ops.wm.read_homefile(use_empty=True)
    if not hasattr(bpy.types.Scene, "nms"):
        blender_addon.register()
    bpy.ops.import_scene.gltf(filepath=str(SHARED / "rigs" / path), loglevel=40)
    settings = bpy.context.scene.nms
    settings.first.action, settings.second.action = bpy.data.actions[first], bpy.data.actions[second]
    bpy.context.view_layer.objects.active = bpy.data.objects["Rig"]
    return bpy.data.objects["Rig"]


def click(**options):
    bpy.ops.nms.stitch(**options)
    bpy.data.actions.remove(bpy.context.object.animation_data.action)


def bake(first, last):
    bpy.ops.nla.bake(frame_start=first, frame_end=last, only_selected=False, visual_keying=True, bake_types={"POSE"})
    bpy.data.actions.remove(bpy.context.object.animation_data.action)


def on_a_plain_rig():
    data = opened("quaternius/AnimationLibrary_Godot_Standard.gltf", "Walk_Loop", "Crouch_Idle_Loop").animation_data
    first, second = bpy.context.scene.nms.first.action, bpy.context.scene.nms.second.action
    data.nla_tracks.new().strips.new("A", 0, first)
    fading = data.nla_tracks.new().strips.new("B", int(first.frame_range[1]) - 12, second)
    fading.blend_in, fading.extrapolation = 12, "NOTHING"

    def preview():
        bpy.ops.nms.preview()

    own, baked, previewed, applied = side_by_side(click, lambda: bake(0, int(fading.frame_end)), preview, click)
    longest = sorted(longest_step() for _ in range(5))[2]
    return [
        ("A warm click on Stitch", f"{BAKE} of a crossfade", own, baked),
        ("Preview with five directions", "a click", previewed, own),
        ("Its longest step, variations included", "a click", longest, own),
        ("Apply after it", "a click", applied, own),
    ]


def longest_step():
    times = [time.perf_counter()]
    times += [time.perf_counter() for _ in state.begin(bpy.context.scene, bpy.context.object)]
    times.append(time.perf_counter())
    while state.current.preparing:
        state.follow_edits()
        times.append(time.perf_counter())
    state.end()
    return max(after - before for before, after in itertools.pairwise(times))


def with_a_library():
    """A pair that goes through an action, and the quickest kind of pair, for which the library is read in vain."""
    rows = []
    for second, outcome in (("Sit_Floor_Idle", "one is used"), ("Cheer", "none is")):
        opened("kaykit/Knight.glb", "Idle", second)
        times = side_by_side(lambda: click(library=True), click, rounds=11)
        rows.append((f"A click with 76 actions, where {outcome}", "one without", *times))
    return rows


def on_control_rigs():
    """In processor time, since Blender evaluates a rig on several threads."""
    blender_addon.register()
    rows = []
    for name in ("`control-rig/`", "Rigify in IK", "Rigify in FK"):
        if name.startswith("Rigify"):
            armature, fk = generate_rigify(), name.endswith("FK")
            pair = [keyed(armature, title, rigify_pose(depth, fk), fk) for title, depth in (("Up", 0), ("Down", 1))]
        else:
            armature, pair = open_control_rig(SHARED)
        options = {"direction": "LEFT", "root_motion": "TRAVEL"} if name.startswith("Rigify") else {}

        def stitch(pair=pair, options=options):
            bpy.ops.nms.stitch(action_a=pair[0].name, action_b=pair[1].name, **options)

        def bake_it(data=armature.animation_data):
            bake(*map(int, data.action.frame_range))

        rows.append(
            (
                f"A click on {name}",
                f"{BAKE} of its result",
                *side_by_side(stitch, bake_it, rounds=7, clock=time.process_time),
            )
        )
    return rows
