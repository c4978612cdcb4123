"""Seeded runs of panel actions, scene edits, Undo and Redo: no crash, no traceback, and the artist's actions stay."""

import os
import random

import bpy
import pytest

from nms_core import save_bvh

from ..downloads import LOOPS
from ..helpers import curves, fingerprint

STEPS = 14


def settings():
    return bpy.context.scene.nms


def any_clip(rng):
    return rng.randrange(3 + len(settings().more))


def move_something(rng):
    rng.choice(bpy.data.objects).location[rng.randrange(3)] += rng.uniform(-1, 1)


def delete_something(rng):
    results = [action for action in bpy.data.actions if action.get("nms_recipe") or action.get("nms_preview")]
    others = [one for one in bpy.data.objects if one.type != "ARMATURE"]
    bpy.data.batch_remove([rng.choice([*others, *results, *bpy.data.collections])])


def key_by_hand(rng):
    for action in [action for action in bpy.data.actions if action.get("nms_recipe")][-1:]:
        rng.choice(rng.choice(curves(action)).keyframe_points).co.y += 0.05


def set_option(rng):
    name, value = rng.choice(
        [
            ("length", 12),
            ("length", 0),
            ("loop", True),
            ("output", "STRIPS"),
            ("root_motion", "IN_PLACE"),
            ("mark", None),
        ]
    )
    setattr(settings(), name, value)


def actions_for(folder):
    ops = bpy.ops.nms
    return [
        lambda rng: ops.pick_clip(index=any_clip(rng), action=rng.choice([*LOOPS, "<none>"])),
        lambda rng: ops.steer_join(index=any_clip(rng), direction=rng.choice(["LEFT", "AUTO"])),
        lambda rng: ops.add_mark(index=1 + any_clip(rng)),
        lambda rng: ops.add_pin(part=rng.choice(["LEFT_HAND", "RIGHT_FOOT"])),
        lambda rng: ops.remove_pin(index=rng.randrange(2)),
        lambda rng: ops.remove_clip(index=rng.randrange(-2, 1)),
        lambda rng: ops.move_clip(index=any_clip(rng)),
        lambda rng: setattr(settings().first, "cycles", rng.randrange(1, 3)),
        lambda rng: setattr(bpy.context.view_layer.objects, "active", rng.choice(bpy.context.view_layer.objects)),
        lambda _: ops.import_clips(directory=str(folder)),
        *(lambda _, one=one: one() for one in (ops.stitch, ops.stitch, ops.stitch_again, ops.edit, ops.swap)),
        *(lambda _, one=one: one() for one in (ops.preview, ops.preview_play, ops.preview_cancel, ops.preview_update)),
        *(move_something, delete_something, key_by_hand, set_option),
    ]


@pytest.mark.parametrize("seed", range(int(os.environ.get("NMS_RANDOM_RUNS", "4"))))
def test_a_random_run(seed, tmp_path):
    rng, actions = random.Random(seed), actions_for(tmp_path)
    save_bvh(LOOPS["Crouch"][:10], tmp_path / "Imported.bvh")
    bpy.context.scene.render.fps = 30
    bpy.ops.nms.add_example()
    settings().second.action, settings().mark = bpy.data.actions["Idle"], None
    own = {name: fingerprint(bpy.data.actions[name]) for name in LOOPS}
    bpy.ops.ed.undo_push()
    bpy.ops.nms.stitch()
    bpy.ops.ed.undo_push()
    depth = 1
    for _ in range(STEPS):
        try:
            if (chance := rng.random()) < 0.15 and depth:
                bpy.ops.ed.undo()
                depth -= 1
                if chance < 0.07:
                    bpy.ops.ed.redo()
                    depth += 1
                continue
            rng.choice(actions)(rng)
        except RuntimeError as error:
            assert "Traceback" not in str(error)
        bpy.context.view_layer.update()
        bpy.ops.ed.undo_push()
        depth += 1
    assert {name: fingerprint(bpy.data.actions[name]) for name in LOOPS} == own
