"""`python -m tests.measure.sweep`: random pairs of actions on the shared rigs, stitched from the built zip."""

import argparse
import os
import sys
import tempfile
from pathlib import Path

import numpy as np

from ..addon.conftest import RIGS, bpy, build, import_file, scene
from ..addon.helpers import curves, fingerprint, frames_of, gap, heads, misfit, play, stitch
from ..conftest import SHARED

FAMILIES = {
    "Quaternius": (["quaternius"], 0.3),
    "Mesh2Motion": (["mesh2motion"], 0.25),
    "KayKit": (["kaykit"], 0.3),
    "Godot": (["godot"], 0.12),
    "ozz": (["ozz", "ozz-run", "ozz-crossarms"], 0.03),
}


def peak(points):
    return np.linalg.norm(np.diff(points, 2, axis=0), axis=-1).max(initial=0)


def check(armature, bones, pair, owners):
    """The change to the clips in millimetres, and the transition's peak acceleration over what is allowed."""
    before = [fingerprint(action) for action in pair]
    result = stitch(*pair)
    assert before == [fingerprint(action) for action in pair]
    assert all(
        np.isfinite(keys).all() for curve in curves(result) for keys in [[key.co[:] for key in curve.keyframe_points]]
    )
    whole = [np.arange(np.ceil(action.frame_range[0]), action.frame_range[1] + 1e-3) for action in pair]
    own = [heads(play(owner, action, at, bones)) for owner, action, at in zip(owners, pair, whole, strict=True)]
    first, second = (
        heads(play(armature, result, at, bones))
        for at in (whole[0], whole[1] - frames_of(pair[1])[-1] + result.frame_range[1])
    )
    start, end = gap(result)
    made = heads(
        play(
            armature, result, np.arange(max(start - 2, whole[0][0]), min(end + 3, result.frame_range[1] + 1e-3)), bones
        )
    )
    rest = np.array([armature.matrix_world @ armature.data.bones[name].head_local for name in bones])
    allowed = max(1.5 * peak(own[0]), 1.5 * peak(own[1]), 0.01 * np.ptp(rest, axis=0).max())
    # A clip that runs in place may be given travel; then only its pose about the hips is compared.
    changes = [
        min(compare(a, b), compare(a - a[:, :1] * (1, 1, 0), b - b[:, :1] * (1, 1, 0)))
        for a, b, compare in (
            (own[0], first, lambda a, b: np.linalg.norm(a - b, axis=-1).max()),
            (own[1], second, misfit),
        )
    ]
    bpy.data.actions.remove(result)
    return 1000 * max(changes), peak(made) / allowed


def sweep(files, count, rng):
    bpy.ops.wm.read_homefile(use_empty=True)
    armatures = [import_file(SHARED / "rigs" / RIGS[name]) for name in files]
    armature = bpy.context.view_layer.objects.active = armatures[0]
    owners = (
        {one.animation_data.action: one for one in armatures}
        if len(files) > 1
        else dict.fromkeys(bpy.data.actions, armature)
    )
    bpy.ops.nms.find_bones()
    bones, actions = [row.bone for row in armature.nms_bone_map if row.bone], list(owners)
    for _ in range(count):
        pair = [actions[index] for index in rng.choice(len(actions), 2, replace=False)]
        bpy.context.view_layer.objects.active = owners[pair[0]]
        if len(files) > 1:
            for action, owner in owners.items():
                play(owner, action, [0])
        yield (
            " > ".join(action.name for action in pair),
            *check(owners[pair[0]], bones, pair, [owners[action] for action in pair]),
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pairs", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        scene.install(build(Path(folder)))
    rng = np.random.default_rng(arguments.seed)
    table = {name: list(sweep(files, round(share * arguments.pairs), rng)) for name, (files, share) in FAMILIES.items()}
    table["All"] = [row for rows in table.values() for row in rows]
    print("| Rig | Pairs | Largest change to a clip, mm | Peak acceleration within the limit |\n|---|---|---|---|")
    for name, rows in table.items():
        changes, peaks = np.array([row[1:] for row in rows]).T
        print(f"| {name} | {len(rows)} | {changes.max():.2f} | {(peaks < 1).mean():.1%} |")
    for name, change, ratio in table["All"]:
        if change > 1 or ratio >= 1:
            print(f"{name}: {change:.2f} mm, {ratio:.2f} times the limit")


if __name__ == "__main__":
    main()
    sys.stdout.flush()
    os._exit(0)  # Blender as a Python module can hang on its way out
