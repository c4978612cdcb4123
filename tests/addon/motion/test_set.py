"""The set in Blender: a collection's meshes as they are evaluated, in the panel, the preview and the batch."""

import bpy
import numpy as np
import pytest

from docs.example import clips, scene, sets

from ..helpers import gap, heads, inventory, play, stitch

START = clips.walk().translations[-1, 0] * (0, 0, 1)
STAIRS = sets.placed([sets.floor(), *sets.stairs(1.5, 3, 0.17, 0.29)], START)
LANDING = scene.in_blender(np.add(START, (0, 0.51, 3.3)))


def add_mark(location):
    mark = bpy.data.objects.new("Mark", None)
    bpy.context.scene.collection.objects.link(mark)
    mark.location = location
    bpy.context.view_layer.update()
    return mark


def last_toes(armature, action):
    return heads(play(armature, action, [gap(action)[1] + 1], ["LeftToeBase", "RightToeBase"]))[0].mean(0)


def triangles_in(addon, collection, armature):
    bpy.context.view_layer.update()
    return addon("read.surroundings").surroundings_of(collection, armature).triangles


@pytest.fixture
def panel(character):
    settings = bpy.context.scene.nms
    settings.first.action, settings.second.action = bpy.data.actions["Walk"], bpy.data.actions["Stand"]
    settings.mark, settings.surroundings = add_mark(LANDING), scene.add_set(STAIRS)
    return settings


@pytest.mark.every_blender
def test_the_operator_the_panel_and_stitch_again_all_climb(character, panel):
    results = [stitch(panel.first.action, panel.second.action, mark="Mark", surroundings="Set")]
    for operator in (bpy.ops.nms.stitch, bpy.ops.nms.stitch_again):
        operator()
        results.append(character.animation_data.action)
    for result in results:
        assert last_toes(character, result)[2] == pytest.approx(0.53, abs=0.01)
    panel.surroundings = None
    bpy.ops.nms.edit()
    assert panel.surroundings.name == "Set"


@pytest.mark.every_blender
def test_modifiers_instances_and_transforms_are_read_and_the_character_is_not(character, addon):
    collection = scene.add_set([sets.block((1, 2), (0, 1), 1, 0)])
    (box,) = collection.objects
    box.modifiers.new("Array", "ARRAY").relative_offset_displace = (0, 0, 2)
    box.scale = (-2, 1, 1)
    copy = bpy.data.objects.new("Copy", None)
    copy.instance_type, copy.instance_collection, copy.location = (
        "COLLECTION",
        scene.add_set([sets.block((0, 1), (0, 1), 1, 0)]),
        (9, 0, 0),
    )
    sword, hidden = (bpy.data.objects.new(name, box.data) for name in ("Sword", "Cutter"))
    sword.parent, sword.parent_type, sword.parent_bone = character, "BONE", "RightHand"
    for one in (copy, sword, hidden, character):
        collection.objects.link(one)
    hidden.hide_set(True)
    triangles = triangles_in(addon, collection, character)
    assert len(triangles) == 3 * 12
    assert (triangles.min((0, 1)), triangles.max((0, 1))) == (pytest.approx((-4, -1, 0)), pytest.approx((10, 0, 3)))


@pytest.mark.every_blender
def test_a_set_is_read_once_and_again_when_it_changes(character, addon):
    collection = scene.add_set(STAIRS)
    first, step = triangles_in(addon, collection, character), collection.objects[-1]
    assert triangles_in(addon, collection, character) is first
    step.data.vertices[0].co.z = -7
    step.data.update()
    assert triangles_in(addon, collection, character)[..., 2].min() == -7
    for frame, height in ((1, 0), (11, 1)):
        step.location.z = height
        step.keyframe_insert("location", frame=frame)
    bpy.context.scene.frame_set(11)
    assert triangles_in(addon, collection, character)[..., 2].min() == -6


def test_a_hidden_collection_is_a_set_too(character, panel):
    bpy.context.view_layer.layer_collection.children["Set"].hide_viewport = True
    bpy.ops.nms.stitch()
    assert last_toes(character, character.animation_data.action)[2] == pytest.approx(0.53, abs=0.01)


def test_a_mirrored_character_climbs_the_same_set(character, panel):
    character.scale.x = -1
    for one in (*panel.surroundings.objects, panel.mark):
        one.location.x += 1
    bpy.context.view_layer.update()
    bpy.ops.nms.stitch()
    assert last_toes(character, character.animation_data.action)[::2] == pytest.approx((1, 0.53), abs=0.03)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda panel: setattr(panel.mark.location, "z", 3), r"mark at \(0.00, -5.56, 3.00\) is in mid-air"),
        (lambda panel: bpy.data.batch_remove(panel.surroundings.objects), "'Set' hold no mesh"),
    ],
)
def test_a_shot_that_cannot_be_made_leaves_the_scene_as_it_was(panel, spoil, words):
    spoil(panel)
    bpy.context.view_layer.update()
    before = inventory()
    with pytest.raises(RuntimeError, match=words):
        bpy.ops.nms.stitch()
    assert inventory() == before


def test_the_preview_is_drawn_on_the_ground_and_follows_an_obstacle(panel, addon):
    bpy.ops.nms.preview()
    picture = addon("preview.overlay").shown.picture
    assert {round(float(outline[:, 2].max()), 2) for outline in picture.footprints} == {0, 0.17, 0.34, 0.51}
    assert picture.way[-1, 2] == pytest.approx(0.51, abs=0.01)
    panel.surroundings.objects[-1].location.z = 0.1
    bpy.context.view_layer.update()
    bpy.ops.nms.preview_play()
    assert addon("preview.overlay").shown.picture.way[-1, 2] == pytest.approx(0.61, abs=0.01)
    bpy.ops.nms.preview_cancel()


def test_add_mark_puts_it_on_the_ground(panel):
    slope = sets.placed(sets.ramp((0.2, 6.2), 1.2), START)
    panel.mark, panel.surroundings, panel.length = None, scene.add_set(slope), 60
    bpy.ops.nms.add_mark()
    x, y, z = panel.mark.location
    assert z > 0.05
    assert abs(sets.heights_over(slope, np.array([x, z, -y]))) < 0.03
    assert not panel.mark.lock_location[2]
    bpy.ops.nms.preview_cancel()


@pytest.mark.parametrize("named", ["Set", "set.obj"])
def test_a_batch_takes_a_collection_or_the_file_that_blender_exports(panel, named, addon, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    bpy.ops.wm.obj_export(filepath=str(tmp_path / "set.obj"))
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"), copy=True)
    words = ["--input", "shot.blend", "--actions", "Walk", "Stand", "--mark", " ".join(map(str, LANDING))]
    assert addon("batch.command").main([*words, "--surroundings", named, "-o", "out.blend"]) == 0
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "out.blend"))
    armature = bpy.data.objects["Character"]
    assert last_toes(armature, armature.animation_data.action)[2] == pytest.approx(0.53, abs=0.01)
