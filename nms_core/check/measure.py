"""Checking a finished transition. In: its window on the artist's rig. Out: its worst moment of each kind.

A transition is held against the clips around it: what they do themselves is their style, and no fault. Lengths count
for the character's size, so a toy with a big head may slide as many head heights as a person.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..finish.seams import MARGIN, across, usual_accelerations
from ..finish.transition import Finished
from ..join.ends import Ends
from ..join.surface import CAPSULE_NAMES, FIRST_GRIP, PAIRS, SECOND_GRIP, World
from ..motion import body
from ..motion import rotations as rot
from ..motion.clip import Clip
from ..motion.resample import runs
from ..motion.rotations import Array
from ..retarget.shape import ELBOWS, HANDS, KNEES, PART_NAMES
from .faults import LENGTHS, Fault, Kind
from .track import Track, airborne_height, flesh_of, played_joints, track_of

# The most that passes: metres for a person's size, seconds, a share, and ratios.
_SKATE, _SKATE_UNSKINNED = 0.07, 0.095  # slid within `_MOMENT` by the slowest of all that touches the floor
_DIG = 0.03
_THROUGH = 0.055
_TOPPLE = 0.29  # from the centre of pressure to the support, as a mean over `_MOMENT`
_JOGGING = 3.0  # m/s; beside a faster clip more passes, since games start and stop harder than people can
_HANG = 0.1
_STALL = 0.4
_POP, _HAND_POP = 1.5, 1.7  # times the clips' peak acceleration
_SNAP = 2.0  # the same for a knee or an elbow, against the clips' hardest joint
_SEAM_POP = 2.2  # times the usual acceleration beside a seam

_MOMENT = 0.25  # seconds
_BESIDE = 1.0  # seconds of each clip that the transition is held against
_OWN_SKATE = 0.8  # times what a skinned character's clips slide themselves is allowed too
_THROUGH_THICK = 0.3  # of two parts' thickness is allowed too, since the thickest are mostly clothes
_STYLE = 1.1  # times what the clips do themselves is allowed too
_CALM, _CALM_HANDS, _UNSEEN = 10.0, 12.0, 4.0  # m/s^2 beside any clips: of the body, of the hands, and at a seam
_CALM_HINGE = 13.0  # the same of a knee or an elbow
_HINGES = body.both("Leg", "ForeArm")
_TRAVELLING, _SAME_WAY = 0.8, 0.5  # m/s, and the cosine between two clips' ways, for a loss of speed to be a stall
_STANDING = 0.05  # m/s

_Worst = tuple[Kind, str, slice, float, float]  # a kind, a part, the window's frames, a size, and the most that passes


class Inspector:
    """Measures the transitions of one join. The clips' own figures are taken once. A brisk `pace` allows more force."""

    def __init__(self, ends: Ends, floors: tuple[float, float], pace: float = 1.0) -> None:
        self._haste = max(1.0, pace) ** 2
        self._ends, self._floors, self._fps, self._size = ends, floors, ends.first.fps, ends.surface.size
        self._moment, beside = max(1, round(_MOMENT * self._fps)), round(_BESIDE * self._fps) + 1
        self._clips = [
            self._track((end.world[0][frames], end.world[1][frames]), grip, np.array([floor]))
            for end, frames, grip, floor in (
                (ends.start, slice(-beside, None), FIRST_GRIP, floors[0]),
                (ends.goal, slice(beside), SECOND_GRIP, floors[1]),
            )
        ]

    def worst_moments(self, finished: Finished, start: int) -> list[Fault]:
        """The worst moment of each kind, worst first, also where it passes. The transition begins on frame `start`."""
        floors = self._floors[0] + (self._floors[1] - self._floors[0]) * across(len(finished.window))
        made, ends = self._track(finished.window.world(), finished.grips, floors), self._ends
        moments = [self._skate(made), self._dig(made), self._through(made), self._topple(made), self._hang(made, ends)]
        if not (ends.in_place and (ends.start.travel.any() or ends.goal.travel.any())):  # a game moves such a character
            moments.append(self._stall(made, finished))
        moments += [*self._pops(made), self._snap(made), self._seam_pop(made, ends)]
        return self._worst_of_each_kind(moments, start - MARGIN, range(start, start + len(floors) - 2 * MARGIN))

    def faults_of_passage(self, clip: Clip) -> list[Fault]:
        """Where a part of the artist's own action, on the whole rig, slides, digs or jerks more than the two clips.

        Its poses and its balance are the artist's, and no fault. One that stays in place may slide.
        """
        ends = self._ends
        if len(clip) <= 2 * MARGIN:
            return []
        world = ends.rig.to_stage(ends.whole_rig.bared(clip)).world()
        made = self._track(world, FIRST_GRIP, np.array([min(self._floors)]))
        made.lowest[:, HANDS] = np.inf  # its own fingers are not known here
        moments = [self._dig(made), *self._pops(made)] + [self._skate(made)] * (not ends.in_place)
        return [fault for fault in self._worst_of_each_kind(moments, 0, range(len(clip))) if fault.severity > 1]

    def _worst_of_each_kind(self, moments: list[_Worst], offset: int, within: range) -> list[Fault]:
        """Moments as faults, worst first, whose frames are `offset` later and kept `within` a range."""
        found = []
        for kind, part, frames, size, limit in moments:
            first, last = np.clip([offset + frames.start, offset + frames.stop - 1], within[0], within[-1]).tolist()
            unit = self._ends.rig.scale if kind in LENGTHS else 1
            found.append(Fault(kind, part, first, last, size / unit, size / limit))
        worst = {fault.kind: fault for fault in sorted(found, key=lambda fault: fault.severity)}
        return sorted(worst.values(), key=lambda fault: -fault.severity)

    def _track(self, world: World, grips: Array, floors: Array) -> Track:
        return track_of(world, grips, floors, self._ends, max(self._floors))

    def _skate(self, made: Track) -> _Worst:
        slides = made.slides[MARGIN - 1 : 1 - MARGIN]
        size, span = _most_within(slides, self._moment)
        own = max(_most_within(clip.slides, self._moment)[0] for clip in self._clips)
        part = made.sliding[MARGIN - 1 + span.start + int(slides[span].argmax())]
        frames = slice(span.start + MARGIN - 1, span.stop + MARGIN)
        skinned = self._ends.surface.shape.skinned
        limit = max(_SKATE * self._size, _OWN_SKATE * own) if skinned else _SKATE_UNSKINNED * self._size
        return "skate", PART_NAMES[part], frames, size, limit

    def _dig(self, made: Track) -> _Worst:
        skinned = self._ends.surface.shape.skinned
        beside = [clip.lowest for clip in self._clips] if skinned else [made.lowest[[MARGIN - 1, -MARGIN]]]
        depths = min(0.0, *(float(heights.min()) for heights in beside)) - made.lowest
        part = int(depths[MARGIN:-MARGIN].max(0).argmax())
        limit = _DIG * self._size + flesh_of(self._ends.surface)
        return "dig", PART_NAMES[part], *_peak(depths[:, part]), limit

    def _through(self, made: Track) -> _Worst:
        beside = [clip.overlaps for clip in self._clips] if self._ends.surface.shape.skinned else []
        depths = made.overlaps - np.concatenate([made.overlaps[[MARGIN - 1, -MARGIN]], *beside]).max(0).clip(0)
        limits = np.maximum(_THROUGH * self._size, _THROUGH_THICK * self._ends.surface.clearances)
        pair = int((depths[MARGIN:-MARGIN].max(0) / limits).argmax())
        names = sorted(
            (CAPSULE_NAMES[capsule] for capsule in PAIRS[pair]), key=lambda name: ("arm" not in name, name == "body")
        )
        return "through", " and ".join(names), *_peak(depths[:, pair]), float(limits[pair])

    def _topple(self, made: Track) -> _Worst:
        total, span = _most_within(made.off_balance[MARGIN:-MARGIN], self._moment)
        own = max(_most_within(clip.off_balance, self._moment)[0] for clip in self._clips) / self._moment
        fastest = max(float(rot.length(end.velocity)) for end in (self._ends.start, self._ends.goal))
        limit = max(_TOPPLE * self._size**0.5 * max(self._haste, fastest / _JOGGING), _STYLE * own)
        return "topple", "body", slice(span.start + MARGIN, span.stop + MARGIN), total / self._moment, limit

    def _hang(self, made: Track, ends: Ends) -> _Worst:
        def flights(lowest: Array) -> list[slice]:
            return runs(lowest.min(1) > airborne_height(ends.surface)) or [slice(0, 0)]

        own = max(self._moment, *(span.stop - span.start for clip in self._clips for span in flights(clip.lowest)))
        # A leap that begins in a clip goes on in the transition.
        before, after = (
            ends.surface.lowest((end.world[0][frames], end.world[1][frames]), FIRST_GRIP) - floor
            for end, frames, floor in (
                (ends.start, slice(-own - MARGIN, None), self._floors[0]),
                (ends.goal, slice(own + MARGIN), self._floors[1]),
            )
        )
        span = max(
            flights(np.concatenate([before, made.lowest[MARGIN:-MARGIN], after])), key=lambda one: one.stop - one.start
        )
        frames = slice(span.start - len(before) + MARGIN, span.stop - len(before) + MARGIN)
        inside = max(0, min(frames.stop, len(made.lowest) - MARGIN) - max(frames.start, MARGIN))
        return "hang", "body", frames, min(span.stop - span.start - own, inside) / self._fps, _HANG * 1.01

    def _stall(self, made: Track, finished: Finished) -> _Worst:
        first, second = self._ends.start.velocity, rot.turn(finished.place.turn) @ self._ends.goal.velocity
        slower, lost, span = min(rot.length(first), rot.length(second)), 0.0, slice(0, 1)
        ways = rot.unit(np.array([second, (made.centres[-1] - made.centres[0]) * rot.GROUND]))
        if slower > _TRAVELLING and (ways @ rot.unit(first)).min() > _SAME_WAY:  # a mark behind takes slowing down
            speeds = rot.length(np.diff(made.centres, axis=0) * rot.GROUND) * self._fps
            count = min(self._moment, len(speeds))
            own = min(
                float(np.convolve(steps, np.ones(self._moment) / self._moment, "valid").min()) * self._fps
                for clip in self._clips
                for steps in [rot.length(np.diff(clip.centres, axis=0) * rot.GROUND)]
            )
            total, span = _most_within((1 - speeds / max(own, _STANDING)).clip(0), count)
            lost = total / count
        return "stall", "body", span, lost, _STALL

    def _pops(self, made: Track) -> list[_Worst]:
        """Of the whole body, and on a skin of the hands too."""
        hands = [self._pop(made, HANDS, _CALM_HANDS, _HAND_POP)] if self._ends.surface.shape.skinned else []
        return [self._pop(made, range(len(PART_NAMES)), _CALM, _POP), *hands]

    def _pop(self, made: Track, parts: Sequence[int], calm: float, limit: float) -> _Worst:
        """For the mean over some parts, which may reach `calm` m/s^2 between any clips.

        They may also do what the clips' whole body does, even if those parts were keyed to keep still on it.
        """
        chosen = np.isin(self._ends.surface.shape.parts, parts)
        means = [forces.mean(1) for clip in self._clips for forces in (clip.forces[:, chosen], clip.forces)]
        own = float(np.concatenate(means).max(initial=calm * self._size))
        forces = made.forces[1:-1] * chosen
        frame = int(forces.sum(1).argmax())
        part, size = self._ends.surface.shape.parts[forces[frame].argmax()], float(forces[frame, chosen].mean()) / own
        return "pop", PART_NAMES[part], slice(frame + 2, frame + 3), size, limit * self._haste

    def _snap(self, made: Track) -> _Worst:
        """Of a single knee or elbow, which a bent limb throws about and which no mean over the body shows."""
        hinges = [played_joints(self._ends.rig).index(joint) for joint in _HINGES]
        own = max(_CALM_HINGE * self._size, *(float(clip.joint_forces.max(initial=0)) for clip in self._clips))
        forces = made.joint_forces[1:-1, hinges]
        frame, hinge = map(int, np.unravel_index(forces.argmax(), forces.shape))
        part = PART_NAMES[(*KNEES, *ELBOWS)[hinge]]
        return "pop", part, slice(frame + 2, frame + 3), float(forces.max()) / own, _SNAP * self._haste

    def _seam_pop(self, made: Track, ends: Ends) -> _Worst:
        usual = np.array(usual_accelerations(ends))
        if ends.surface.shape.skinned:  # keyed clips have jolts of their own, at every step, and none between them
            jolts = [max(_UNSEEN * self._size, clip.joint_forces.mean(1).max(initial=0)) for clip in self._clips]
            usual = np.maximum(usual, _STYLE * np.array(jolts) / _SEAM_POP)
        beside = [forces[MARGIN - 2 : MARGIN].mean(1).max() for forces in (made.joint_forces, made.joint_forces[::-1])]
        leaving, arriving = beside / usual
        frame = MARGIN if leaving > arriving else len(made.lowest) - MARGIN - 1
        return "pop", "body", slice(frame, frame + 1), float(max(leaving, arriving)), _SEAM_POP * self._haste


def _most_within(values: Array, count: int) -> tuple[float, slice]:
    """The greatest sum of so many (n,) values in a row, and where those are that make up most of it."""
    if not len(values):
        return 0.0, slice(0, 0)
    sums = np.convolve(values, np.ones(count))
    stop = int(sums.argmax()) + 1
    start = max(0, stop - count)
    large = start + np.flatnonzero(values[start:stop] >= values[start:stop].max() / 4)
    return float(sums.max()), slice(int(large[0]), int(large[-1]) + 1)


def _peak(depths: Array) -> tuple[slice, float]:
    """The frames around the deepest of a window's (frames,) depths that are at least half as deep, and that depth."""
    deepest = MARGIN + int(depths[MARGIN:-MARGIN].argmax())
    size = max(0.0, float(depths[deepest]))
    return next((span for span in runs(depths >= size / 2) if span.start <= deepest < span.stop), slice(0, 1)), size
