"""The panel's list of clips, with each join between them."""

from __future__ import annotations

from typing import Any

from bpy.types import UILayout

from nms_core import Stitch

from ..preview import state as preview
from ..read.names import short_name
from ..settings import recipe
from ..settings.properties import clips_of
from ..settings.rates import other_rate_of

_FOR_THE_NAME = 0.68  # of a row


def draw_clips(layout: UILayout, settings: Any) -> None:
    """A row for each clip, which unfolds to its range, its rate and the armature that it came from."""
    clips, column = clips_of(settings), layout.column(align=True)
    joins = preview.current.keyed.joins if preview.current and preview.current.keyed else ()
    for index, clip in enumerate(clips):
        if index and (index < len(clips) - 1 or clip.action or not settings.loop or settings.more):
            _draw_join(column, settings, index, joins[index - 1] if index <= len(joins) else None)
        row = column.row(align=True)
        row.prop(clip, "expanded", text="", icon="DOWNARROW_HLT" if clip.expanded else "RIGHTARROW", emboss=False)
        _draw_picker(row, clip, index)
        if index:
            row.operator("nms.move_clip", text="", icon="SORT_DESC").index = index  # type: ignore[attr-defined]
        else:
            row.operator("nms.swap", text="", icon="UV_SYNC_SELECT")
        if settings.more:
            row.operator("nms.remove_clip", text="", icon="X").index = index - 2  # type: ignore[attr-defined]
        if rate := not clip.fps and other_rate_of(clip.action, settings.id_data):
            column.label(text=f"Played at its own {rate:.4g} FPS", icon="BLANK1")
        if clip.expanded:
            _draw_details(column.box().column(), clip, index)
    if settings.loop and joins:
        _draw_line(column, "Loop", 0, joins[-1])
    row = layout.row()
    row.operator("nms.pick_clip", text="Add Clip", icon="ADD").index = len(clips)  # type: ignore[attr-defined]
    row.prop(settings, "loop")


def _draw_picker(layout: UILayout, clip: Any, index: int) -> None:
    split = layout.split(factor=_FOR_THE_NAME, align=True)
    text = (
        short_name(clip.action) if clip.action else ("First clip...", "Second clip...", "Next clip...")[min(index, 2)]
    )
    split.operator("nms.pick_clip", text=text, translate=False).index = index  # type: ignore[attr-defined]
    split.prop(clip, "cycles", text="\N{MULTIPLICATION SIGN}")


def draw_length(layout: UILayout, holder: Any, index: int) -> None:
    """The length of the join into a clip: free, or a number of frames."""
    row = layout.row(align=True)
    if holder.length:
        row.prop(holder, "length")
    button: Any = row.operator(
        "nms.set_length", text="" if holder.length else "Exact Length", icon="X" if holder.length else "TIME"
    )
    button.index = index


def _draw_join(layout: UILayout, settings: Any, index: int, join: Stitch | None) -> None:
    clip = clips_of(settings)[index]
    holder = clip if index > 1 and clip.own_join else settings
    guides = [name for name in recipe.GUIDES[::-1] if recipe.guide_of(holder, name) and (holder == clip or index == 1)]
    way = (guides[0] if guides else holder.direction).title()
    if not settings.more:
        _draw_line(layout, way, holder.length, join)
        return
    row, (text, icon) = layout.row(align=True), _words_for(way, holder.length, join)
    row.alert = icon == "ERROR"
    row.label(text="", icon=icon)
    row.operator_menu_enum("nms.steer_join", "direction", text=text).index = index  # type: ignore[attr-defined]
    row.operator("nms.add_mark", text="", icon="EMPTY_ARROWS").index = index  # type: ignore[attr-defined]


def _draw_line(layout: UILayout, way: str, length: int, join: Stitch | None) -> None:
    row, (text, icon) = layout.row(), _words_for(way, length, join)
    row.alert = icon == "ERROR"
    row.label(text=text, icon=icon)


def _words_for(way: str, length: int, join: Stitch | None) -> tuple[str, Any]:
    """One join: its direction, its length and its worst fault, and an icon."""
    frames = join.stop - join.start if join else length
    text = f"{way}, {frames} frames" if frames else way
    if join and not join.clean:
        return f"{text}, {join.faults[0].kind if join.faults else 'blend'}", "ERROR"
    return text, "CHECKMARK" if join else "SORT_ASC"


def _draw_details(layout: UILayout, clip: Any, index: int) -> None:
    row = layout.row(align=True)
    row.operator("nms.use_range", depress=clip.use_range).index = index  # type: ignore[attr-defined]
    row.prop(clip, "fps", text="Rate" if clip.fps else "Scene Rate")
    if clip.use_range:
        row = layout.row(align=True)
        row.prop(clip, "frame_start")
        row.prop(clip, "frame_end")
    layout.prop(clip, "action")
    layout.prop(clip, "armature")
    if index > 1:
        layout.prop(clip, "own_join")
    if index > 1 and clip.own_join:
        draw_length(layout, clip, index)
        for name in (
            "direction",
            *["angle"] * (clip.direction == "ANGLE"),
            "pace",
            "arms",
            "variation",
            "trim",
            *recipe.GUIDES,
        ):
            layout.prop(clip, name)
