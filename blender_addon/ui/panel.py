"""The Stitch tab of the sidebar: the clips, the directions, Preview and Stitch; the rest is folded away."""

from __future__ import annotations

import textwrap
from typing import Any

import bpy
from bpy.types import Action, Context, Menu, Object, Panel, UILayout

from nms_core import Stitch, StitchError, load_model
from nms_core.host import card_lines

from ..outcome import how_made
from ..preview import playback, progress
from ..preview import state as preview
from ..preview.choices import VARIATIONS
from ..settings import recipe
from ..settings.report import report_of
from .clip_list import draw_clips, draw_length
from .context import character_of, character_with_a_mesh, sentence, settings_of
from .operators import PRESETS
from .results import remembered

_PARTS = {"Spine2": "Chest", "Shoulder": "Clavicle", "Arm": "Upper Arm", "ForeArm": "Forearm"}
_PARTS |= {"UpLeg": "Thigh", "Leg": "Shin", "ToeBase": "Toe"}
_MAIN_BUTTONS = 1.4  # times as high as others
_LETTER, _LINE = 6.2, 0.8  # pixels; of a button's height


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
    column.scale_y = _LINE
    for line in (line for text in texts for line in textwrap.wrap(text, max(20, int(width)))):
        column.label(text=line)


def _draw_warnings(layout: UILayout, warnings: list[str]) -> None:
    """Each as a paragraph. What to try is the same for every fault, so it is said once."""
    for index, warning in enumerate(warnings):
        _paragraphs(layout, [sentence(warning.partition("; try ")[0] if index else warning) + "."])


def _draw_character(layout: UILayout, context: Context, armature: Object | None) -> None:
    if armature is None or armature.type != "ARMATURE":
        if any(one.type == "ARMATURE" for one in context.scene.objects):
            layout.label(text="Select your character", icon="INFO")
        else:
            _paragraphs(layout, ["Import a character with an armature, or try the example."])
            layout.operator("nms.add_example", icon="ARMATURE_DATA")
        return
    layout.label(text=f"Character: {armature.name}", icon="ARMATURE_DATA", translate=False)
    if character := character_with_a_mesh(context.scene, armature):
        box = layout.box()
        _paragraphs(box, ["This skeleton has no mesh."])
        box.operator("nms.use_character", text=f"Use {character.name}", icon="OUTLINER_OB_ARMATURE")
    layout.operator("nms.import_clips", icon="IMPORT")


def _draw_steering(layout: UILayout, settings: Any) -> None:
    if not settings.more:  # in a longer list, each join has its own row
        _draw_directions(layout, settings)
    layout.prop(settings, recipe.SET, text="", placeholder="Surroundings")
    layout.prop(settings, "root_motion", text="Root")


def _draw_directions(layout: UILayout, settings: Any) -> None:
    directions = layout.column(align=True)
    directions.active = not any(recipe.guide_of(settings, name) for name in recipe.GUIDES)
    for names in (("AUTO", "FORWARD", "ANGLE"), ("LEFT", "BACK", "RIGHT")):
        row = directions.row(align=True)
        for name in names:
            row.prop_enum(settings, "direction", name)
    if settings.direction == "ANGLE":
        directions.prop(settings, "angle")
    column = layout.column(align=True)
    for name in [name for name in recipe.GUIDES if recipe.guide_of(settings, name)]:
        column.prop(settings, name, text="")
    if directions.active:
        column.operator("nms.add_mark", icon="EMPTY_ARROWS")
    draw_length(column, settings, 1)


def _draw_preview(layout: UILayout, settings: Any, state: preview.Preview) -> None:
    row = layout.row(align=True)
    row.scale_y = _MAIN_BUTTONS
    row.operator("nms.preview_play", text="", icon="PAUSE" if playback.is_playing() else "PLAY")
    row.operator("nms.stitch", text="Apply")
    row.operator("nms.preview_cancel")
    if not (state.keyed and state.choices):
        _paragraphs(layout, [sentence(state.message)])
        return
    joins = state.keyed.joins
    if len(joins) == 1:
        _draw_variations(layout.column(align=True), settings, state.choices.variations(state.options))
    total = f"{sum(one.seconds for one in joins):.2f} s{how_made(joins)}"
    _paragraphs(layout, [total])
    _draw_warnings(layout, state.keyed.warnings)


def _draw_variations(layout: UILayout, settings: Any, known: dict[int, Stitch | None]) -> None:
    layout.label(text="Variations, in frames")
    row = layout.split(align=True)
    for number in range(1, VARIATIONS + 1):
        join, cell = known.get(number), row.row(align=True)
        cell.enabled, cell.alert = join is not None or number not in known, join is not None and not join.clean
        icon: Any
        text, icon = (
            (str(join.stop - join.start), "CHECKMARK" if join.clean else "ERROR") if join else (" ", "SORTTIME")
        )
        button: Any = cell.operator(
            "nms.choose_variation",
            text=text,
            icon=icon if cell.enabled else "REMOVE",
            depress=settings.variation == number,
        )
        button.number = number
    layout.prop(settings, "compare", toggle=True)


def _draw_result(layout: UILayout, action: Action) -> None:
    report = report_of(action)
    layout.label(text=action.name, icon="ACTION")
    frames = [f"Transition: frames {first} to {last}" for first, last in report.transitions]
    frames += [
        f"By way of {entry['action'].name}" for entry in action[recipe.KEY].get("used", []) if entry.get("action")
    ]
    frames += [f"Keeps {kept}"] if (kept := action[recipe.KEY].get("kept")) else []
    _paragraphs(layout, frames)
    _draw_warnings(layout, report.warnings)
    if action[recipe.KEY].get("on_the_spot"):
        _paragraphs(layout, ["The clips are in place, so the character stays on the spot."])
        layout.operator("nms.stitch_again", text="Make It Travel", icon="FORWARD").travel = True  # type: ignore[attr-defined]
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


class Folded(_Sidebar):
    """For a panel under the main one, which starts closed."""

    bl_parent_id = "NMS_PT_stitch"
    bl_options: Any = {"DEFAULT_CLOSED"}


class NMS_PT_stitch(_Sidebar, Panel):
    """All that most stitches need."""

    bl_label = "Stitch"

    def draw(self, context: Context) -> None:
        """See the module."""
        layout, settings, armature = self.layout, settings_of(context), preview.armature() or character_of(context)
        _draw_character(layout, context, armature)
        draw_clips(layout, settings)
        _draw_steering(layout, settings)
        if work := progress.current:
            row = layout.row()
            row.scale_y = _MAIN_BUTTONS
            row.progress(text=f"{work.label}... Esc cancels", factor=work.share)
        elif preview.current:
            _draw_preview(layout, settings, preview.current)
        else:
            row = layout.row(align=True)
            row.scale_y = _MAIN_BUTTONS
            row.operator("nms.preview")
            row.operator("nms.stitch")
            if context.scene.use_preview_range:
                layout.operator("nms.fill", icon="PREVIEW_RANGE")
            if settings.editing:
                layout.prop(settings, "editing")
            if action := remembered(armature):
                _draw_result(layout.box(), action)


class NMS_PT_options(Folded, Panel):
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
        if settings.more:
            draw_length(layout, settings, 1)
        for name in (
            *["direction", *["angle"] * (settings.direction == "ANGLE")] * bool(settings.more),
            "pace",
            "arms",
            "variation",
            "trim",
            *recipe.GUIDES,
            "library",
            "lock_contacts",
            "output",
            "tolerance",
        ):
            layout.prop(settings, name)


class NMS_PT_bones(Folded, Panel):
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


CLASSES = (NMS_MT_presets, NMS_PT_stitch, NMS_PT_options, NMS_PT_bones)
