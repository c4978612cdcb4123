"""The parts of the benchmark that run in Blender. Each gives rows of: what, against what, and the seconds of both."""

import itertools
import shutil
import tempfile
import time
import tracemalloc
from functools import partial
from importlib import import_module
from pathlib import Path

import bpy

import blender_addon
from blender_addon.preview import state
from docs.example import scene, sets

from ..addon.downloads import mixamo_files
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


def in_a_set():
    """Up six stairs on a floor of many triangles, against a mark as far away on an empty floor."""
    rows = []
    for triangles in (100_000, 1_000_000):
        armature = opened("quaternius/AnimationLibrary_Godot_Standard.gltf", "Walk_Loop", "Idle_Loop")
        collection, side = scene.add_set(sets.stairs(2.8, 6, 0.17, 0.29)), round((triangles / 2) ** 0.5)
        bpy.ops.mesh.primitive_grid_add(x_subdivisions=side, y_subdivisions=side, size=40)
        collection.objects.link(bpy.context.object)
        bpy.ops.object.empty_add(location=(0, -6.5, 1.02))
        bpy.context.view_layer.objects.active = armature
        level, climbing = partial(click, mark="Empty"), partial(click, mark="Empty", surroundings="Set")
        if triangles == 100_000:
            rows.append(("A click in 100,000 triangles", "one on the level", *side_by_side(climbing, level, rounds=7)))
            continue
        (plain,), start = side_by_side(level, rounds=3), time.perf_counter()
        climbing()
        first, collection.objects[0].location.x = time.perf_counter() - start, 0.1  # so that it is all read again
        tracemalloc.start()
        climbing()
        peak = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        rows.append((f"The first in a million, in {peak:.0f} MB", "one on the level", first, plain))
    return rows


def a_shot_list():
    """Importing 50 Mixamo-like files, and changing the last join of ten in a preview."""
    blender_addon.register()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        mixamo_files(lambda module: import_module(f"blender_addon.{module}"), folder, {"Walk": 30})
        for number in range(49):
            shutil.copy(folder / "Walk.fbx", folder / f"Walk {number}.fbx")
        times = [time.perf_counter()]
        bpy.ops.nms.import_clips(directory=name)
        times.append(time.perf_counter())
        for path in folder.iterdir():
            bpy.ops.import_scene.fbx(filepath=str(path))
        times.append(time.perf_counter())
    rows = [("Import Clips, 50 files", "Blender's importer", times[1] - times[0], times[2] - times[1])]
    opened("quaternius/AnimationLibrary_Godot_Standard.gltf", "Walk_Loop", "Crouch_Idle_Loop")
    settings, angles = bpy.context.scene.nms, itertools.count(0.0, 0.01)
    (plain,) = side_by_side(click, rounds=7)
    for index in range(2, 11):
        bpy.ops.nms.pick_clip(index=index, action=("Walk_Loop", "Crouch_Idle_Loop")[index % 2])
    bpy.ops.nms.steer_join(index=10, direction="ANGLE")
    bpy.ops.nms.preview()
    (changing,) = side_by_side(lambda: setattr(settings.more[-1], "angle", next(angles)), rounds=5)
    return [*rows, ("Changing the last join of ten", "a click", changing, plain)]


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
