"""`python -m tests.measure.speed`: the add-on's and the core's speed, each beside what it is held against."""

import argparse
import gc
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import bpy
import numpy as np

import blender_addon
import nms_core
from docs.example import clips
from nms_core import cli
from nms_core.choose import costs_for
from nms_core.generate.candidates import generate
from nms_core.join.aim import Aim
from nms_core.join.ends import boundary_blocks
from nms_core.search.paths import find_paths, paper_path

from ..conftest import ROOT, SHARED

PAIR = "Walk_Loop", "Crouch_Idle_Loop"


def side_by_side(*works, rounds=15):
    """Each work's median seconds, taken in turns after one round to warm up."""
    times = np.zeros((rounds + 1, len(works)))
    for row in times:
        for column, work in enumerate(works):
            gc.collect()
            start = time.perf_counter()
            work()
            row[column] = time.perf_counter() - start
    return np.median(times[1:], 0).tolist()


def megabytes():
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def in_blender():
    """Seconds for a click, a bake and a preview, and the megabytes that the first click adds."""
    bpy.ops.wm.read_homefile(use_empty=True)
    blender_addon.register()
    bpy.ops.import_scene.gltf(
        filepath=str(SHARED / "rigs/quaternius/AnimationLibrary_Godot_Standard.gltf"), loglevel=40
    )
    armature = bpy.context.view_layer.objects.active = bpy.data.objects["Rig"]
    settings, data = bpy.context.scene.nms, armature.animation_data
    first, second = settings.first.action, settings.second.action = [bpy.data.actions[name] for name in PAIR]
    data.nla_tracks.new().strips.new("A", 0, first)
    fading = data.nla_tracks.new().strips.new("B", int(first.frame_range[1]) - 12, second)
    fading.blend_in, fading.extrapolation = 12, "NOTHING"

    def click():
        bpy.ops.nms.stitch()
        bpy.data.actions.remove(data.action)

    def bake():
        bpy.ops.nla.bake(
            frame_start=0, frame_end=int(fading.frame_end), only_selected=False, visual_keying=True, bake_types={"POSE"}
        )
        bpy.data.actions.remove(data.action)

    def preview():
        bpy.ops.nms.preview()
        bpy.ops.nms.preview_cancel()

    before = megabytes()
    click()
    added = megabytes() - before
    return [*side_by_side(click, bake, preview), added]


def one_candidate():
    """Seconds for ours, and for plain A* and the paper's network in torch, which is as fast untrained."""
    import torch

    from training.generator.transformer import Transformer
    from training.run.presets import PAPER

    model, network, options = nms_core.load_model(), Transformer(PAPER).eval(), nms_core.Options()
    ends = boundary_blocks(clips.walk(), clips.crouch(), options)
    start, goal = ends.start.block, ends.goal.block

    def ours():
        costs = costs_for(model, ends, Aim(), options)
        generate(model, costs.phases, find_paths(model, costs, Aim(), options)[:1], Aim())

    def theirs():
        inputs = network.form.inputs(
            start[None], paper_path(model, start, goal).clusters[None], goal[None], model.clusters
        )
        with torch.no_grad():
            network(*map(torch.tensor, inputs))

    return side_by_side(ours, theirs, rounds=45)


def ten_times(folder):
    """Seconds for clips and for a job list, ten times as long and as usual; and the megabytes that jobs add."""
    paths = {}
    for scale in (10, 1):
        paths[scale] = [str(folder / f"{name}{scale}.bvh") for name in "ab"]
        nms_core.save_bvh(clips.walk(4.4 * scale), paths[scale][0])
        nms_core.save_bvh(clips.crouch(4.5 * scale), paths[scale][1])
    for count in (40, 4):
        jobs = [{"inputs": paths[1], "output": f"out/{index}.bvh"} for index in range(count)]
        (folder / f"{count}.json").write_text(json.dumps(jobs))
    lengths = side_by_side(
        *(lambda s=scale: cli.main(["stitch", *paths[s], "-o", str(folder / "out.bvh")]) for scale in paths)
    )
    before = megabytes()
    lists = side_by_side(
        *(lambda c=count: cli.main(["batch", str(folder / f"{c}.json"), "--force"]) for count in (40, 4)), rounds=1
    )
    return [*lengths, *lists, megabytes() - before]


def part(name, environment):
    """Each part has a process of its own, so that none warms another up."""
    command = [sys.executable, "-m", "tests.measure.speed", "--part", name]
    done = subprocess.run(command, cwd=ROOT, env=os.environ | environment, capture_output=True, text=True, check=True)
    return json.loads(done.stdout.splitlines()[-1])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--no-blas", type=Path, metavar="FOLDER", help="holds a NumPy that was built without BLAS")
    parser.add_argument("--part", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.part:
        with tempfile.TemporaryDirectory() as folder:
            parts = {"blender": in_blender, "candidate": one_candidate, "scale": lambda: ten_times(Path(folder))}
            print(json.dumps(parts[arguments.part]()))
        return
    click, bake, preview, added = part("blender", {})
    *scales, growth = part("scale", {})
    rows = [("A warm click on Stitch", "`nla.bake` of a crossfade", click, bake)]
    if arguments.no_blas:
        rows += [("The same without BLAS", "the same", *part("blender", {"PYTHONPATH": str(arguments.no_blas)})[:2])]
    rows += [
        ("Search and one candidate", "`paper` in torch, with A*", *part("candidate", {})),
        ("Preview of five presets", "one click", preview, click),
        ("Clips ten times as long", "4.5 s clips", *scales[:2]),
        ("40 jobs", "4 jobs", *scales[2:]),
    ]
    print("| What | ms | Against | ms | Ratio |\n|---|---|---|---|---|")
    for what, against, own, other in rows:
        print(f"| {what} | {1000 * own:.0f} | {against} | {1000 * other:.0f} | {own / other:.2f} |")
    edges = nms_core.load_model().card["graph"]["edge_bytes"] / 1e6
    print(
        f"\nThe model and a stitch add {added:.0f} MB; 88 jobs add {growth:.0f} MB; "
        f"edges and costs take {edges:.2f} MB."
    )


if __name__ == "__main__":
    main()
    sys.stdout.flush()
    os._exit(0)  # Blender as a Python module can hang on its way out
