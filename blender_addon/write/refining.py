"""Removing what a control rig still misses of its goal, by damped least squares on slopes that are measured.

Measuring takes one evaluation of the rig for each number, so that is done seldom. Limbs are measured side by side, the
slopes turn with their controls from frame to frame, and every step corrects them.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from nms_core.host import Array, rot

from ..animation.channels import rigid
from .goal import Goal
from .handles import Handles

CLOSE = 0.003  # of a leg's length; nearer than this is near enough
_FAR = 3 * CLOSE  # a miss for which the slopes are measured again
_NUDGE = 0.02  # radians, or leg lengths
_DAMPING = 0.012
_LONGEST_STEP, _SHORTER = 0.3, 0.4  # of any handle; the share of a step that is tried if the whole one fails
_STEPS = 12  # for one frame
_MEASUREMENTS = 2  # of the slopes, for one frame
_CREEPING, _STUCK = 0.85, 0.97  # of the miss that a step leaves: the slopes may be stale, no more is to be had
_WORSE = 1.35  # times a miss that fresh slopes could not mend, from which they are tried again
_CARRIED = 0.9  # of one frame's correction, with which the next one starts


class Refiner:
    """Corrects the frames of a goal, one after another. `reached` says which (joints,) each handle moves at all."""

    def __init__(self, handles: Handles, reached: Sequence[Array], goal: Goal) -> None:
        self._handles, self._goal, self._reached = handles, goal, np.array(reached)
        self._teams: list[list[int]] = []  # of handles that move no joint in common
        for handle in np.argsort(-self._reached.sum(1), kind="stable").tolist():
            team = next((one for one in self._teams if not (self._reached[one] & self._reached[handle]).any()), None)
            self._teams.append([handle]) if team is None else team.append(handle)
        self._change = np.zeros((len(handles), 3))
        self._slopes: Array | None = None  # (handles, 3, joints, 2, 3)
        self._axes = np.tile(np.eye(3), (len(handles), 1, 1))  # in the world, when the slopes were last right
        self._hopeless = 0.0  # the miss that was left after the slopes were last measured

    def refine(self, frame: int, world: Array, *, afresh: bool = False) -> tuple[Array, float]:
        """Correct a frame whose handles give the (nodes, 4, 4) `world`. Returns what they then give, and its miss.

        `afresh` is for another start on the same frame, from which the next one learns nothing.
        """
        change, missed, measured = np.zeros(self._change.shape), self._goal.misses(world, frame), 0
        self._turn_slopes(frame, world)

        def attempt(trial: Array) -> Array:
            """What a change misses. It is kept if that is less."""
            nonlocal change, missed, world
            tried = self._handles.evaluated(frame, trial)
            left = self._goal.misses(tried, frame)
            if np.linalg.norm(left) < np.linalg.norm(missed):
                change, missed, world = trial, left, tried
            return left

        if self._change.any() and not afresh:
            attempt(_CARRIED * self._change)
        for _ in range(_STEPS):
            distance, before, start = float(rot.length(missed[:, 0]).max()), missed, change
            if distance < (CLOSE if self._slopes is None else CLOSE / 3):
                break
            if self._slopes is None:
                self._slopes, measured = self._measured(frame, change, missed), measured + 1
            slopes = self._slopes.reshape(change.size, -1)
            normal = slopes @ slopes.T + _DAMPING**2 * np.eye(change.size)
            step = np.linalg.solve(normal, slopes @ missed.ravel() - _DAMPING**2 * change.ravel())
            step /= max(1, np.abs(step).max() / _LONGEST_STEP)
            if np.linalg.norm(missed.ravel() - step @ slopes) < _STUCK * np.linalg.norm(missed):
                self._correct_slopes(step.reshape(-1, 3), before - attempt(start + step.reshape(-1, 3)))
                if missed is before:
                    attempt(start + _SHORTER * step.reshape(-1, 3))
            left = np.linalg.norm(missed) / np.linalg.norm(before)
            stale = distance >= max(_FAR, _WORSE * self._hopeless) and (
                not measured or np.abs(change).max() > _LONGEST_STEP
            )
            if left > _CREEPING and stale and measured < _MEASUREMENTS:
                self._slopes = None
            elif left > _STUCK:
                break
        distance = float(rot.length(missed[:, 0]).max())
        if not afresh:
            self._change, self._hopeless = change, distance if measured else min(self._hopeless, distance)
        self._handles.keep(frame, *self._handles.changed(frame, change))
        return world, distance

    def _measured(self, frame: int, change: Array, missed: Array) -> Array:
        worlds, column = list[Array](), np.zeros((len(change), 3), int)
        for team in self._teams:
            for axis in range(3):
                nudged, column[team, axis] = change.copy(), len(worlds)
                nudged[team, axis] += _NUDGE
                worlds.append(self._handles.evaluated(frame, nudged))
        slopes = (missed - self._goal.misses(np.array(worlds), frame)) / _NUDGE
        return slopes[column] * self._reached[:, None, :, None, None]

    def _turn_slopes(self, frame: int, world: Array) -> None:
        """A rotation's axes turn with its control, and a location's with what that hangs from."""
        handles = self._handles
        own = rot.to_matrix(handles.poses.rotations[frame, handles.nodes])
        axes = rigid(world[handles.nodes])[1] @ np.where(handles.turning[:, None, None], np.eye(3), rot.inverse(own))
        if self._slopes is not None:
            self._slopes = self._slopes @ (self._axes @ rot.inverse(axes))[:, None, None]
        self._axes = axes

    def _correct_slopes(self, step: Array, gained: Array) -> None:
        """Broyden's update, for each joint from the handles that move it."""
        assert self._slopes is not None
        own = step[..., None] * self._reached[:, None]
        unforeseen = gained - np.einsum("ha,hajkx->jkx", step, self._slopes)
        self._slopes += (own / ((own**2).sum((0, 1)) + _NUDGE**2))[..., None, None] * unforeseen
