"""Stitching game clips on their skinned characters, and looking at the result as Blender plays it."""

from functools import cached_property

import bpy
import numpy as np
import pytest

from ..helpers import action_named, gap, heads, play, skin


class Shot:
    """A stitch, from the first clip's last frame to the second one's first."""

    def __init__(self, armature, outcome):
        self.armature, (self.join,), self.warnings = armature, outcome.joins, outcome.warnings
        self.first, self.last = gap(outcome.actions[0])
        self.frames = range(self.first - 1, self.last + 2)
        self.seconds = self.join.seconds
        self.turn = np.degrees(np.arctan2(self.join.placement[1, 0], self.join.placement[0, 0]))

    @cached_property
    def skin(self):
        return skin(self.armature, self.frames)

    def matrices(self, *bones):
        return play(self.armature, None, self.frames, bones)

    def points(self, *bones):
        return heads(self.matrices(*bones))

    def slide(self, points=None):
        """The most that the slowest skin on the floor at zero slides in a quarter second."""
        points = self.skin if points is None else points
        down = np.maximum(points[1:, :, 2], points[:-1, :, 2]) < 0.015
        steps = np.where(down, np.linalg.norm(np.diff(points[..., :2], axis=0), axis=-1), np.inf).min(1)
        return np.convolve(np.where(down.any(1), steps, 0), np.ones(round(self.join.clip.fps / 4))).max()


@pytest.fixture
def shoot(rig, addon):
    """Stitches two actions of a rig at 30 FPS, with travel unless the options say otherwise."""

    def stitched(name, first, second, prepare=None, **options):
        armature, core, source = rig(name), addon("nms_core"), addon("read.sources").Source
        for track in list(armature.animation_data.nla_tracks):
            armature.animation_data.nla_tracks.remove(track)
        pair, made_at = [action_named(one) for one in (first, second)], bpy.context.scene.render.fps
        if prepare:
            prepare(*pair)
        if "mark" in options:
            options["mark"] = core.Mark(*options["mark"])
        library = [action_named(one) for one in options.pop("library", ())]
        request = addon("request").Request(
            [source(action, fps=made_at) for action in pair],
            [core.Options(**{"root_motion": "travel"} | options)],
            library=library,
        )
        bpy.context.scene.render.fps = 30
        return Shot(armature, addon("stitching").stitch_actions(bpy.context.scene, armature, request))

    return stitched
