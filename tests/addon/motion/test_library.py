"""The artist's own actions as the route."""

import bpy
import numpy as np
import pytest

from nms_core import load_bvh, save_bvh
from nms_core.cli import main

from ..helpers import curves, frames_of, gap, heads, play, skin, stitch


def test_a_character_gets_up_with_its_own_action(rig, addon):
    armature, pair = rig("own"), (bpy.data.actions["Floor"], bpy.data.actions["Walk"])
    assert "used" not in stitch(*pair)["nms_recipe"]
    result, own = stitch(*pair, library=True), bpy.data.actions["Up"]
    assert [entry["action"] for entry in result["nms_recipe"]["used"]] == [own]
    made = heads(play(armature, result, range(*gap(result)), ["Head"]))[:, 0, 2]
    rising = heads(play(armature, own, frames_of(own), ["Head"]))[:, 0, 2]
    middle = rising[np.searchsorted(np.maximum.accumulate(rising), rising[[0, -1]].mean()) :][:6]
    assert np.abs(np.lib.stride_tricks.sliding_window_view(made, 6) - middle).max(1).min() < 1e-3

    read = addon("read.library")._read
    before = {name: clip for name, (_, clip) in read.items()}
    curves(own)[0].keyframe_points[0].co.y += 0.001
    stitch(*pair, library=True)
    assert [name for name, (_, clip) in read.items() if clip is not before[name]] == ["Up"]
    own.name = "Get Up"
    bpy.ops.nms.stitch_again()
    assert armature.animation_data.action["nms_recipe"]["used"][0]["action"] == own


@pytest.mark.parametrize(
    ("name", "pair", "own"),
    [
        ("own", ("Floor", "Walk"), ("Up",)),
        ("own", ("Walk", "Floor"), ("Down",)),
        ("kaykit", ("Sit_Chair_Idle", "Running_A"), ("Sit_Chair_StandUp",)),
        ("quaternius", ("Sitting_Idle_Loop", "Walk_Loop"), ("Sitting_Exit",)),
    ],
)
def test_a_rigs_own_transition_is_found_by_its_motion(rig, name, pair, own):
    rig(name)
    first, second, *fitting = (bpy.data.actions[title] for title in (*pair, *own))
    for number, action in enumerate(list(bpy.data.actions)):
        action.name = f"Take {number}"
    (used,) = stitch(first, second, library=True, root_motion="TRAVEL")["nms_recipe"]["used"]
    assert used["action"] in fitting


@pytest.mark.parametrize(
    ("name", "pair"), [("kaykit", ("Running_A", "Blocking")), ("own", ("Run", "Aim")), ("own", ("Aim", "Crouch"))]
)
def test_an_action_that_makes_none_of_the_change_is_no_stop_on_the_way(rig, name, pair):
    rig(name)
    assert "used" not in stitch(*map(bpy.data.actions.get, pair), library=True, root_motion="TRAVEL")["nms_recipe"]


def test_an_action_that_is_far_more_violent_than_the_clips_gives_way_to_a_clean_transition(rig):
    rig("kaykit")
    pair = bpy.data.actions["Spellcast_Shoot"], bpy.data.actions["Jump_Land"]
    assert "used" not in stitch(*pair, library=True, root_motion="TRAVEL")["nms_recipe"]


def test_sitting_down_that_was_keyed_on_the_spot_does_not_slide_in_a_stitch_that_travels(rig):
    armature, pair = rig("kaykit"), [bpy.data.actions[name] for name in ("Idle", "Sit_Floor_Idle")]
    slides = []
    for locked in (True, False):
        result = stitch(*pair, library=True, root_motion="TRAVEL", lock_contacts=locked)
        points = skin(armature, range(*gap(result)))
        down = points[1:, :, 2] < points[1:, :, 2].min(1, keepdims=True) + 0.03
        slides.append(np.where(down, np.linalg.norm(np.diff(points[..., :2], axis=0), axis=-1), 9).min(1).sum())
    assert slides[0] < 0.4 * slides[1]


def test_an_own_get_up_is_held_beside_a_walk_that_is_keyed_into_the_floor(shoot):
    def sunk(_, walk):
        for curve in curves(walk):
            if (curve.data_path, curve.array_index) == ('pose.bones["Hips"].location', 1):
                for point in curve.keyframe_points:
                    point.co.y -= 0.03

    shot = shoot("own", "Floor", "Walk", sunk, library=["Up"])
    assert shot.join.used == ("Up",)
    assert shot.join.clean


def test_an_own_landing_that_is_keyed_into_the_floor_is_lifted_out_or_else_named(shoot):
    pair, library = ("Sit_Chair_Idle", "Spellcast_Shoot"), ["Sit_Chair_StandUp"]
    assert shoot("kaykit", *pair, library=library).skin[..., 2].min() > -0.03
    loose = shoot("kaykit", *pair, library=library, lock_contacts=False)
    (dig,) = (fault for fault in loose.join.faults if fault.kind == "dig")
    assert loose.join.used
    assert dig.first <= loose.join.start - 1 + loose.skin[..., 2].min(1).argmin() <= dig.last


def test_an_own_action_is_the_last_resort_where_generated_motion_has_a_fault(shoot, addon, monkeypatch):
    route, pair = addon("nms_core.library.route"), ("Run", "Floor")
    search, severity = route.best_passage, route.severity_of
    monkeypatch.setattr(route, "best_passage", lambda *given: search(*given)._replace(cheaper=False))
    assert shoot("own", *pair, library=["Down"]).join.used == ()
    monkeypatch.setattr(route, "severity_of", lambda result: severity(result) if result.used else 1.5)
    shot = shoot("own", *pair, library=["Down"])
    assert shot.join.used == ("Down",)
    assert shot.join.clean


def test_bvh_files_as_a_library(rig, tmp_path, monkeypatch, capsys):
    rig("own")
    monkeypatch.chdir(tmp_path)
    bpy.ops.nms.export_takes(directory=str(tmp_path))
    words = ["stitch", "Mannequin_Floor.bvh", "Mannequin_Walk.bvh", "-o", "out.bvh", "--library"]
    assert main([*words, "Mannequin_U*.bvh", "Mannequin_Aim.bvh"]) == 0
    assert "by way of Mannequin_Up.bvh" in capsys.readouterr().out
    aim = load_bvh("Mannequin_Aim.bvh")
    stick = type(aim)(aim.skeleton.part([0, 1]), 30, aim.translations[:, :2], aim.rotations[:, :2])
    save_bvh(stick, "stick.bvh")
    assert main([*words, "stick.bvh"]) == 1
    assert "nms: stick.bvh, in the library: " in capsys.readouterr().err
