"""`python -m tests.measure.speed`: the add-on's and the core's speed, each beside what it is held against."""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np

import nms_core
from docs.example import clips
from nms_core import cli
from nms_core.constraints.pose import Context
from nms_core.constraints.window import away_from_seams
from nms_core.finish.solver import solve
from nms_core.finish.supports import measured_supports
from nms_core.finish.transition import meet_constraints
from nms_core.generate.candidates import generate
from nms_core.generate.supply import costs_for
from nms_core.join.aim import Aim
from nms_core.join.ends import boundary_blocks
from nms_core.motion import body
from nms_core.motion.clip import moved
from nms_core.search.paths import find_paths, paper_path

from ..conftest import ROOT
from .timing import side_by_side

LONG_TAKES = {"long": 1.0, "taller": 1.1}  # and how long their legs are


def one_candidate(_folder):
    """Ours, against plain A* and the paper's network in torch, which is as fast untrained."""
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

    return [("Search and one candidate", "`paper` in torch, with A*", *side_by_side(ours, theirs, rounds=45))]


def ten_times(folder):
    """A path and a job list that are ten times as long as others."""
    walk, paths = clips.walk(), [str(folder / f"{name}.bvh") for name in "ab"]
    nms_core.save_bvh(clips.walk(4.4), paths[0])
    nms_core.save_bvh(clips.crouch(4.5), paths[1])
    for count in (40, 4):
        (folder / f"{count}.json").write_text(
            json.dumps([{"inputs": paths, "output": f"out/{n}.bvh"} for n in range(count)])
        )
    along = np.linspace(0, 1, 400)
    curves = [[(np.sin(metres * share / 2), 0, 2.3 + metres * share) for share in along] for metres in (50, 5)]
    ways = [lambda own=own: nms_core.stitch(walk, walk, nms_core.Options(path=own)) for own in curves]
    lists = [lambda own=own: cli.main(["batch", str(folder / f"{own}.json"), "--force"]) for own in (40, 4)]
    return [
        ("A path of 50 m", "one of 5 m", *side_by_side(*ways, rounds=3)),
        ("40 jobs", "4 jobs", *side_by_side(*lists, rounds=1)),
    ]


def the_solver(_folder):
    """On a walk whose planted feet slide, against one of a tenth of its length: the time, and the most memory."""
    context, works, peaks = Context(boundary_blocks(clips.walk(), clips.walk(), nms_core.Options())), [], []
    for seconds in (15, 1.5):
        walk = clips.walk(seconds)
        sliding = 0.05 * np.sin(np.arange(len(walk)) / 7) * away_from_seams(len(walk), 10)
        pose = context.pose_of(moved(walk, np.eye(3), sliding[:, None] * [1, 0.3, 0]))
        constraints = meet_constraints(pose, measured_supports(context.pose_of(walk)), context, 1.0)[1]
        works.append(lambda pose=pose, constraints=constraints: solve(replace(pose), constraints, 0))
        tracemalloc.start()
        works[-1]()
        peaks.append(tracemalloc.get_traced_memory()[1] / 1e6)
        tracemalloc.stop()
    return [(f"The solver on 15 s, in {peaks[0]:.0f} MB", f"1.5 s, in {peaks[1]:.1f} MB", *side_by_side(*works))]


def write_long_takes(folder):
    """Ten minutes at 120 FPS on 31 joints and 7 End Sites, as a CMU take has."""
    left, right = body.both("Hand")
    extra = np.array([left, left, 23, 24, right, right, 27, 28, body.INDEX["Head"]])  # the parents of nine more
    walk = clips.walk(600, fps=120)
    for name, legs in LONG_TAKES.items():
        offsets = np.vstack([body.OFFSETS * legs, np.full((len(extra), 3), 0.02)])
        names, turns = (
            (*body.NAMES, *(f"Extra{index}" for index in range(len(extra)))),
            np.tile(np.eye(4)[0], (len(offsets), 1)),
        )
        skeleton = nms_core.Skeleton(names, (*body.PARENTS, *extra.tolist()), offsets, turns)
        translations = np.tile(offsets, (len(walk), 1, 1))
        translations[:, 0] = walk.translations[:, 0] * legs
        rotations = np.concatenate([walk.rotations, walk.rotations[:, 1 : 1 + len(extra)]], 1)
        nms_core.save_bvh(
            replace(walk, skeleton=skeleton, translations=translations, rotations=rotations), folder / f"{name}.bvh"
        )
    return []


def long_takes(folder, second):
    inputs, times = [folder / "long.bvh", folder / f"{second}.bvh"], [time.perf_counter()]
    cli.main(["stitch", *map(str, inputs), "-o", str(folder / "out.bvh")])
    times.append(time.perf_counter())
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    for path in inputs:
        nms_core.save_bvh(nms_core.load_bvh(path), folder / "out.bvh")
    what = f"Two 10-minute takes{', retargeted' * (second != 'long')}, in {peak:.0f} MB"
    return [(what, "reading and writing them", times[1] - times[0], time.perf_counter() - times[1])]


PARTS = [
    "on_a_plain_rig",
    "with_a_library",
    "in_a_set",
    "a_shot_list",
    "on_control_rigs",
    "one_candidate",
    "the_solver",
    "ten_times",
    "write_long_takes",
    *LONG_TAKES,
]


def rows_of(part, folder):
    if part in LONG_TAKES:
        return long_takes(folder, part)
    if part in globals():
        return globals()[part](folder)
    from . import in_blender  # which brings bpy, and its memory

    return getattr(in_blender, part)()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--no-blas", type=Path, metavar="FOLDER", help="holds a NumPy that was built without BLAS")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--part", nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.part:
        print(json.dumps(rows_of(arguments.part[0], Path(arguments.part[1]))))
        return
    runs = [(part, {}) for part in arguments.only]
    runs[1:1] = [(PARTS[0], {"PYTHONPATH": str(arguments.no_blas)})] * bool(arguments.no_blas)
    print("| What | ms | Against | ms | Ratio |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for part, environment in runs:  # each in a process of its own, so that none warms another up
            command = [sys.executable, "-m", "tests.measure.speed", "--part", part, folder]
            done = subprocess.run(
                command, cwd=ROOT, env=os.environ | environment, capture_output=True, text=True, check=True
            )
            rows = json.loads(done.stdout.splitlines()[-1])
            for what, against, own, other in [("That click without BLAS", *rows[0][1:])] if environment else rows:
                print(f"| {what} | {1000 * own:.0f} | {against} | {1000 * other:.0f} | {own / other:.2f} |", flush=True)


if __name__ == "__main__":
    main()
    sys.stdout.flush()
    os._exit(0)  # Blender as a Python module can hang on its way out
