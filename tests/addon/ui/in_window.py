"""Runs inside the Blender window for test_window.py: frames the scene, and keeps a file up to date with what shows."""

import json
import sys
from pathlib import Path

import bpy

FOLDER = Path(sys.argv[-1])
VIEWS = {"one join": ((-0.6, 0.3, 0.2), 10.0), "whole shot": ((4.0, -1.6, 0.0), 15.0)}  # the middle, and the distance
PREVIEW = sys.modules["bl_ext.user_default.neural_motion_stitching.preview.state"]
OVERLAY, PROGRESS = PREVIEW.overlay, PREVIEW.progress


def sidebar():
    area = next(area for area in bpy.context.window_manager.windows[0].screen.areas if area.type == "VIEW_3D")
    return area, next(region for region in area.regions if region.type == "UI")


def arrange():
    area, _ = sidebar()
    space = area.spaces.active
    space.show_region_ui, space.overlay.show_cursor = True, False
    view = space.region_3d
    (view.view_location, view.view_distance), view.view_rotation = VIEWS[sys.argv[-2]], (0.70, 0.42, 0.30, 0.49)
    bpy.ops.ed.undo_push()
    bpy.app.timers.register(tell, first_interval=0.5, persistent=True)


def left_label():
    """Where on the screen the label of the direction Left is."""
    area, window = sidebar()[0], bpy.context.window_manager.windows[0]
    region = next(region for region in area.regions if region.type == "WINDOW")
    with bpy.context.temp_override(window=window, area=area, region=region):
        boxes = [box for label, box in OVERLAY.label_boxes() if label.text.startswith("Left")]
    return [
        [round(region.x + (x + to_x) / 2), round(window.height - region.y - (y + to_y) / 2)]
        for x, y, to_x, to_y in boxes
    ]


def tell():
    if (FOLDER / "script.py").exists():
        script = (FOLDER / "script.py").read_text()
        (FOLDER / "script.py").unlink()
        exec(script)
    _, region = sidebar()
    if region.active_panel_category != "Stitch":
        region.active_panel_category = "Stitch"
        region.tag_redraw()
    settings, character = bpy.context.scene.nms, next(one for one in bpy.data.objects if one.type == "ARMATURE")
    action, clips = character.animation_data and character.animation_data.action, (settings.first, settings.second)
    state = {
        "left": region.x,
        "top": bpy.context.window_manager.windows[0].height - region.y - region.height,
        "width": region.width,
        "clips": [clip.action and clip.action.name for clip in (*clips, *settings.more)],
        "windows": len(bpy.context.window_manager.windows),
        "previewed": bool(PREVIEW.current and PREVIEW.current.keyed) and (PREVIEW.current.options[0].direction or True),
        "left_label": left_label(),
        "working": bool(PROGRESS.current),
        "settled": bool(PREVIEW.current and not PREVIEW.current.preparing),
        "stale": bool(PREVIEW.current and (PROGRESS.current or not PREVIEW._is_fresh(PREVIEW.current))),
        "moving": bool(bpy.context.window_manager.windows[0].modal_operators),
        "marked": "Mark" in bpy.data.objects,
        "mark": "Mark" in bpy.data.objects and bpy.data.objects["Mark"].location[:2],
        "file": Path(bpy.data.filepath).name,
        "fps": bpy.context.scene.render.fps,
        "frame": bpy.context.scene.frame_current,
        "playing": bpy.context.window_manager.windows[0].screen.is_animation_playing,
        "action": action and action.name,
        "actions": len(bpy.data.actions),
    }
    (FOLDER / "state.part").write_text(json.dumps(state))
    (FOLDER / "state.part").replace(FOLDER / "state.json")
    return 0.2


bpy.context.preferences.view.show_tooltips = False
bpy.app.timers.register(arrange, first_interval=1)
