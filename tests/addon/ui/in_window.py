"""Runs inside the Blender window for test_window.py: frames the scene, and keeps a file up to date with what shows."""

import json
import sys
from pathlib import Path

import bpy

FOLDER = Path(sys.argv[-1])
PREVIEW = sys.modules["bl_ext.user_default.neural_motion_stitching.preview.state"]


def sidebar():
    area = next(area for area in bpy.context.window_manager.windows[0].screen.areas if area.type == "VIEW_3D")
    return area, next(region for region in area.regions if region.type == "UI")


def arrange():
    area, _ = sidebar()
    space = area.spaces.active
    space.show_region_ui, space.overlay.show_cursor = True, False
    view = space.region_3d
    view.view_location, view.view_distance, view.view_rotation = (0.3, 0.4, 0.3), 7.0, (0.70, 0.42, 0.30, 0.49)
    bpy.ops.ed.undo_push()
    bpy.app.timers.register(tell, first_interval=0.5, persistent=True)


def tell():
    _, region = sidebar()
    if region.active_panel_category != "Stitch":
        region.active_panel_category = "Stitch"
        region.tag_redraw()
    settings = bpy.context.scene.nms
    state = {
        "left": region.x,
        "top": bpy.context.window_manager.windows[0].height - region.y - region.height,
        "width": region.width,
        "clips": [clip.action and clip.action.name for clip in (settings.first, settings.second)],
        "previewed": (PREVIEW.current and PREVIEW.current.options[0].direction) or bool(PREVIEW.current),
        "playing": bpy.context.window_manager.windows[0].screen.is_animation_playing,
        "action": bpy.data.objects["Character"].animation_data.action.name,
        "actions": len(bpy.data.actions),
    }
    (FOLDER / "state.part").write_text(json.dumps(state))
    (FOLDER / "state.part").replace(FOLDER / "state.json")
    return 0.2


bpy.context.preferences.view.show_tooltips = False
bpy.app.timers.register(arrange, first_interval=1)
