"""The Stitch tab of the sidebar: two clips, the directions, Preview and Stitch; the rest is folded away."""

from __future__ import annotations

import textwrap
from typing import Any

import bpy
from bpy.types import Action, Context, Menu, Panel, UILayout

from nms_core import StitchError, load_model
from nms_core.host import card_lines, warnings_in

from ..preview import playback
from ..preview import state as preview
from ..settings import recipe
from ..stitching import by_way_of, length_text
from .context import character_of, sentence, settings_of
from .operators import PRESETS
from .results import remembered

_PARTS = {"Spine2": "Chest", "Shoulder": "Clavicle", "Arm": "Upper Arm", "ForeArm": "Forearm"}
_PARTS |= {"UpLeg": "Thigh", "Leg": "Shin", "ToeBase": "Toe"}
_LETTER = 6.6  # pixels


def draw_card(layout: UILayout, path: str | None) -> None:
    """A model's card, or why it cannot be read."""
    try:
        texts = card_lines(load_model(path).card)
    except StitchError as error:
        texts = [str(error)]
    _paragraphs(layout.box(), texts)


def _paragraphs(layout: UILayout, texts: list[str]) -> None:
    width = bpy.context.region.width / (_LETTER * bpy.context.preferences.system.ui_scale) - 10
    column = layout.column(align=True)
    for line in (line for text in texts for line in textwrap.wrap(text, max(20, int(width)))):
        column.label(text=line)


def _join_options(layout: UILayout, holder: Any) -> None:
    layout.prop(holder, "length", text="Length" if holder.length else "Length (Auto)")
    for name in ("pace", "variation", "trim", "mark"):
        layout.prop(holder, name)


def _draw_result(layout: UILayout, action: Action) -> None:
    report = recipe.report_of(action)
    layout.label(text=action.name, icon="ACTION")
    frames = [f"Transition: frames {first} to {last}" for first, last in report.transitions]
    frames += [
        f"By way of {entry['action'].name}" for entry in action[recipe.KEY].get("used", []) if entry.get("action")
    ]
    _paragraphs(layout, [*frames, *map(sentence, report.warnings)])
    buttons = layout.column(align=True)
    for names in (("play_transition", "fit_range"), ("edit", "stitch_again")):
        row = buttons.row(align=True)
        for name in names:
            row.operator(f"nms.{name}")


class NMS_MT_presets(Menu):
    """The artist's own presets."""

    bl_label = "Your Presets"
    preset_subdir = PRESETS
    preset_operator = "script.execute_preset"
    draw: Any = Menu.draw_preset


class _Sidebar:
    bl_space_type: Any = "VIEW_3D"
    bl_region_type: Any = "UI"
    bl_category = "Stitch"


class _Folded(_Sidebar):
    bl_parent_id = "NMS_PT_stitch"
    bl_options: Any = {"DEFAULT_CLOSED"}


class NMS_PT_stitch(_Sidebar, Panel):
    """All that most stitches need."""

    bl_label = "Stitch"

    def draw(self, context: Context) -> None:
        """See the module."""
        layout, settings, armature = self.layout, settings_of(context), preview.armature() or character_of(context)
        ready = armature is not None and armature.type == "ARMATURE"
        layout.label(text=armature.name if ready else "Select an armature", icon="ARMATURE_DATA" if ready else "INFO")
        row = layout.row(align=True)
        clips, swap = row.column(align=True), row.column(align=True)
        clips.prop(settings.first, "action", text="", placeholder="First clip")
        clips.prop(settings.second, "action", text="", placeholder="Second clip")
        swap.scale_y = 2
        swap.operator("nms.swap", text="", icon="UV_SYNC_SELECT")

        directions = layout.column(align=True)
        directions.active = recipe.mark_of(settings) is None
        for names in (("AUTO", "FORWARD", "ANGLE"), ("LEFT", "BACK", "RIGHT")):
            row = directions.row(align=True)
            for name in names:
                row.prop_enum(settings, "direction", name)
        if settings.direction == "ANGLE":
            directions.prop(settings, "angle")
        layout.prop(settings, "root_motion", text="Root")

        row = layout.row(align=True)
        row.scale_y = 1.4
        if preview.current is None:
            row.operator("nms.preview")
            row.operator("nms.stitch")
            if context.scene.use_preview_range:
                layout.operator("nms.fill", icon="PREVIEW_RANGE")
            if settings.editing:
                layout.prop(settings, "editing")
            if action := remembered(armature):
                _draw_result(layout.box(), action)
            return
        row.operator("nms.preview_play", text="", icon="PAUSE" if playback.is_playing() else "PLAY")
        row.operator("nms.stitch", text="Apply")
        row.operator("nms.preview_cancel")
        joins = preview.current.joins
        notes = [
            f"{one.stop - one.start} frames ({one.seconds:.2f} s){', in place' * one.in_place}{by_way_of([one])}"
            for one in joins
        ]
        notes += [f"Note: {warning}" for warning in warnings_in(joins, length_text, preview.current.first_frames)]
        _paragraphs(layout, [preview.current.message] if preview.current.message else notes)


class NMS_PT_options(_Folded, Panel):
    """The transition's and the result's."""

    bl_label = "Options"

    def draw(self, context: Context) -> None:
        """With the artist's presets on top."""
        layout, settings = self.layout, settings_of(context)
        row = layout.row(align=True)
        row.menu("NMS_MT_presets", text=NMS_MT_presets.bl_label)
        row.operator("nms.preset_add", text="", icon="ADD")
        row.operator("nms.preset_add", text="", icon="REMOVE").remove_active = True
        layout.use_property_split, layout.use_property_decorate = True, False
        _join_options(layout, settings)
        for name in ("library", "lock_contacts", "output", "tolerance"):
            layout.prop(settings, name)


class NMS_PT_clips(_Folded, Panel):
    """Each clip's range, rate and armature; more clips; looping."""

    bl_label = "Clips and Sequence"

    def draw(self, context: Context) -> None:
        """A box for each clip."""
        layout, settings = self.layout, settings_of(context)
        for index, clip in enumerate([settings.first, settings.second, *settings.more]):
            box = layout.box().column()
            row = box.row(align=True)
            row.prop(clip, "action", text="")
            if index > 1:
                row.operator("nms.remove_clip", text="", icon="X").index = index - 2
            row = box.row(align=True)
            row.prop(clip, "use_range", toggle=True)
            row.prop(clip, "fps", text="Rate" if clip.fps else "Scene Rate")
            if clip.use_range:
                row = box.row(align=True)
                row.prop(clip, "frame_start")
                row.prop(clip, "frame_end")
            box.prop(clip, "armature")
            if index > 1:
                box.prop(clip, "own_join")
            if index > 1 and clip.own_join:
                for name in ("direction", *["angle"] * (clip.direction == "ANGLE")):
                    box.prop(clip, name)
                _join_options(box, clip)
        row = layout.row()
        row.operator("nms.add_clip", icon="ADD")
        row.prop(settings, "loop")


class NMS_PT_bones(_Folded, Panel):
    """The bone map."""

    bl_label = "Bones"

    @classmethod
    def poll(cls, context: Context) -> bool:
        """Only for an armature."""
        return character_of(context) is not None

    def draw(self, context: Context) -> None:
        """A row for each slot."""
        layout = self.layout
        armature: Any = character_of(context)
        row = layout.row(align=True)
        row.operator("nms.find_bones")
        row.operator("nms.import_bone_map", text="", icon="IMPORT")
        row.operator("nms.export_bone_map", text="", icon="EXPORT")
        column = layout.column(align=True)
        column.use_property_split, column.use_property_decorate = True, False
        for slot in armature.nms_bone_map:
            part = slot.name.removeprefix("Left").removeprefix("Right")
            column.prop_search(
                slot,
                "bone",
                armature.data,
                "bones",
                text=_PARTS.get(part, part) + f" {slot.name[0]}" * (part != slot.name),
            )
        layout.operator("nms.export_takes")


def nla_menu(menu: Menu, _context: Context) -> None:
    """Added to the NLA editor's Strip menu."""
    menu.layout.separator()
    menu.layout.operator_menu_enum("nms.stitch_strips", "output")
    for text, pinned in (("Stitch Strips, Keep Timing", False), ("Stitch Strips, Keep Timing and Place", True)):
        operator: Any = menu.layout.operator("nms.stitch_strips", text=text)
        operator.output, operator.keep_timing, operator.keep_place = "STRIPS", True, pinned


CLASSES = (NMS_MT_presets, NMS_PT_stitch, NMS_PT_options, NMS_PT_clips, NMS_PT_bones)
