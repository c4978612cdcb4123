"""What a result keeps beside its recipe: what the panel says of it, and how to find keys that were changed since."""

from __future__ import annotations

import json
import math
from typing import NamedTuple

from bpy.types import Action, Object

from ..outcome import Outcome
from ..read.edits import Edits, changed_frames, curves_in, signature_of

REPORT = "nms_report"  # a custom property of the action, which is only shown
SIGNATURE = "nms_signature"  # another: its first frame, its `signature_of` from there, and the frames of key poses


class Report(NamedTuple):
    """What the panel says of a stitch. Frames are the timeline's."""

    transitions: list[tuple[int, int]]  # each one's first and last frame
    span: tuple[int, int]  # the same of the whole
    warnings: list[str]


def store_report(action: Action, outcome: Outcome, output: str) -> None:
    """In one of a stitch's new actions."""
    keyed, placed = outcome.keyed, output != "TRANSITION"  # that one starts at frame 0, and its action shows its span
    action[REPORT] = json.dumps([keyed.transitions * placed, keyed.span * placed, outcome.warnings])
    if output == "ACTION":
        curves, (first, last), posed = keyed.curves[None], keyed.span, keyed.posed
    else:
        curves, (first, last), posed = curves_in(action, outcome.armature), map(round, action.frame_range[:]), []
    action[SIGNATURE] = {"first": first, "sums": signature_of(curves, first, last), "posed": posed}


def report_of(action: Action) -> Report:
    """A stitch's report. What it does not say, as in one from an earlier release, is read off its action."""
    transitions, span, warnings = json.loads(action.get(REPORT, "[[], [], []]"))
    marks = sorted(marker.frame for marker in action.pose_markers)
    first, last = span or (math.floor(action.frame_range[0]), math.ceil(action.frame_range[1]))
    return Report(
        list(map(tuple, transitions)) or list(zip(marks[::2], marks[1::2], strict=False)), (first, last), warnings
    )


def edits_in(action: Action, armature: Object) -> Edits | None:
    """What the animator has keyed in a result; None for one from an earlier release, which cannot tell."""
    if not action.get(SIGNATURE):
        return None
    stored, report = action[SIGNATURE].to_dict(), report_of(action)
    changed = changed_frames(action, armature, stored["first"], stored["sums"])
    whole = action.frame_range[0] < report.span[0] + 1 and action.frame_range[1] > report.span[1] - 1
    frames = [
        frame
        for frame in sorted({*changed, *stored["posed"]})
        if whole and any(first <= frame <= last for first, last in report.transitions)
    ]
    return Edits(action, report.transitions, frames, bool(changed))
