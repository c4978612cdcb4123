"""The clips that an artist picks: an action, the part of it to use, and the armature that it was made for."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import bpy
import numpy as np
from bpy.types import Action, FCurve, Object, Scene

from nms_core import StitchError
from nms_core.host import Array

from ..animation import actions
from ..animation.channels import REST, Address, bone_of, bone_path, rotation_property
from ..animation.keys import Keys, distinct, excerpt, plain, read
from ..animation.straight import Straight, read_straight

MOST_FRAMES = 1_000_000


@dataclass(frozen=True)
class Source:
    """What is None is taken from the action and the scene."""

    action: Action
    frames: tuple[float, float] | None = None
    fps: float | None = None  # the rate at which the action was made
    armature: Object | None = None
    repeat: float = 1.0  # how often the range plays, as in an NLA strip
    cycles: int = 1  # how often it plays as a loop, each time from where the last one has ended


@dataclass(frozen=True, eq=False)
class Reading:
    """A `Source` with everything settled, for one armature."""

    action: Action
    owner: Object  # the armature that it is played on; if that is another one, it is retargeted and baked
    curves: dict[Address, FCurve]  # by their address on the owner
    start: float
    stop: float
    step: float  # the action's frames for one of the scene's
    period: float | None = None  # the frames after which it starts over, if it repeats
    cycle_stop: float | None = None  # the last frame of its first cycle, if its root motion adds up
    _shaped: dict[Address, Keys | None] = field(default_factory=dict, init=False)

    def frames(self, *, from_end: bool) -> Array:
        """The action's frames that are sampled, one for each of the scene's. One end of the range is met exactly."""
        steps = np.arange(int((self.stop - self.start) / self.step + 1e-4) + 1) * self.step
        return self.stop - steps[::-1] if from_end else self.start + steps

    @cached_property
    def straight(self) -> Straight:
        """The curves that are straight lines between their keys."""
        return read_straight({address: curve for address, curve in self.curves.items() if _is_its_keys(curve)})

    def own_keys(self, address: Address) -> Keys | None:
        """One curve's, if it is its keys and nothing more."""
        if address in self.straight.rows:
            return self.straight.keys(address)
        if address not in self._shaped:
            curve = self.curves[address]
            self._shaped[address] = read(curve) if _is_its_keys(curve) else None
        return self._shaped[address]

    @cached_property
    def steps(self) -> Array | None:
        """The frames on which the pose changes, if most of the curves that move are stepped; otherwise None."""
        shaped = [
            keys for address in self.curves if address not in self.straight.rows and (keys := self.own_keys(address))
        ]
        stepped = [keys.frames for keys in shaped if is_stepped(keys) and np.ptp(keys.values)]
        if not stepped or self.period is not None:
            return None
        moving = sum(bool(np.ptp(keys.values)) for address in self.curves if (keys := self.own_keys(address)))
        return distinct(np.concatenate(stepped)) if 2 * len(stepped) > moving else None

    @property
    def _last(self) -> float:
        return np.inf if self.cycle_stop is None else self.cycle_stop

    def wrapped(self, frames: Array) -> Array:
        """The action's own frames for those that may be in a later repeat."""
        if self.period is None:
            return frames
        return frames - self.period * np.floor((np.minimum(frames, self.stop - 1e-3) - self.start) / self.period + 1e-6)

    def played(self, frames: Array) -> dict[Address, Array]:
        """Every curve at frames that may be in a later repeat."""
        tracks = self.tracks(np.minimum(self.wrapped(frames), self._last))
        return (
            tracks if self.cycle_stop is None else {one: own + self.added(one, frames) for one, own in tracks.items()}
        )

    def in_cycles(self, cycles: int, period: float) -> Reading:
        """The same as a loop that starts over after so many of its own frames."""
        return replace(self, stop=self.stop + (cycles - 1) * period, period=period, cycle_stop=self.stop)

    def added(self, address: Address, frames: Array) -> Array | float:
        """What a curve has gained by frames that may be in later cycles, over its value at the `wrapped` ones."""
        if self.period is None or self.cycle_stop is None:
            return 0.0
        span, own = self.cycle_stop - self.start, self.wrapped(frames)
        first, middle, last = self.values(address, self.start + span * np.array([0, 0.5, 1]))
        gain, steady = last - first, abs(2 * middle - first - last) < abs(last - first)
        if address[0].endswith("location") and steady:
            gain *= self.period / span
        else:  # an angle may have gone once round
            gain = 2 * np.pi * round(gain / (2 * np.pi)) * address[0].endswith("euler")
        # Where a loop leaves out its first frame at the end, the curve goes straight on to that.
        between = (own - self.cycle_stop).clip(0) / max(self.period - span, 1e-6)
        return np.asarray((frames - own) / self.period * gain + between * (first + gain - last))

    def tracks(self, frames: Array) -> dict[Address, Array]:
        """Every curve at `wrapped` frames. Stepped poses are taken to stand for a motion through them."""
        found = self.straight.at(frames)
        others = [address for address in self.curves if address not in found]
        return found | {
            one: self.values(one, frames, through_steps=one[0].rpartition(".")[2] in REST) for one in others
        }

    def values(self, address: Address, frames: Array, *, through_steps: bool = False) -> Array:
        """One curve at `wrapped` frames."""
        own, curve = self.own_keys(address), self.curves[address]
        if own and len(set(own.points[..., 1].ravel().tolist())) == 1:
            return np.full(len(frames), own.values[0])
        if own and (own.styles is None or (through_steps and is_stepped(own))) and curve.extrapolation == "CONSTANT":
            kept = own if own.styles is None else self.keys(address, self.start, self.stop)
            return np.interp(frames, kept.frames, kept.values)
        return np.array([curve.evaluate(frame) for frame in frames.tolist()])

    def keys(self, address: Address, start: float, stop: float) -> Keys:
        """An `excerpt` of one curve. Repeats are baked."""
        if self.period is None:
            return excerpt(self.curves[address], self.own_keys(address), start, stop, self.step)
        frames = distinct(np.append(np.arange(start, stop, self.step), stop))
        own = self.values(address, np.minimum(self.wrapped(frames), self._last))
        return plain(frames, own + self.added(address, frames))


def _is_its_keys(curve: FCurve) -> bool:
    return bool(curve.keyframe_points) and (not curve.modifiers or all(modifier.mute for modifier in curve.modifiers))


def is_stepped(keys: Keys) -> bool:
    """Whether several poses are each held until the next."""
    return keys.styles is not None and len(keys.styles) > 2 and not keys.styles[:-1, 0].any()


def scene_fps(scene: Scene) -> float:
    """The scene's rate."""
    return scene.render.fps / scene.render.fps_base


def settle(source: Source, armature: Object, fps: float) -> Reading:
    """Find the action's curves, range and owner. Raises `StitchError`."""
    action = source.action
    owner = source.armature or owner_of(action, armature)
    curves = _addressed(action, owner)
    if owner != armature and _same_rest(owner, armature):
        owner, curves = armature, _addressed(action, armature, actions.curves_of(action, owner))
    if not any(bone_of(path) for path, _ in curves):
        bones = {bone for curve in actions.curves_of(action, owner) if (bone := bone_of(curve.data_path))}
        cause = f"its bones, such as {min(bones)!r}, are not in" if bones else "it keys no bone of"
        raise StitchError(
            f"action {action.name!r} does not fit: {cause} {owner.name!r}; pick another action, or its armature"
        )
    start, stop = map(float, source.frames or _range_of(action, curves.values()))
    step = (source.fps or fps) / fps
    period = stop - start if source.repeat > 1 and stop > start else None
    stop = start + (stop - start) * source.repeat
    if not 0 <= (stop - start) / step <= MOST_FRAMES:
        raise StitchError(
            f"action {action.name!r}: frames {start:g} to {stop:g} are no range of up to {MOST_FRAMES} frames"
        )
    return Reading(action, owner, curves, start, stop, step, period)


def _range_of(action: Action, curves: Collection[FCurve]) -> Sequence[float]:
    """The range that the artist set, or else that of the keys of some of an action's curves."""
    if action.use_frame_range:
        return action.frame_range[:]
    first, last = action.curve_frame_range[:]
    if last > first + 1 and len(curves) == actions.count_of_curves(action):  # Blender stretches a single frame to two
        return first, last
    ends = [end for curve in curves if curve.keyframe_points or curve.sampled_points for end in curve.range()[:]]
    return min(ends, default=1), max(ends, default=1)


def unplayed_rotations(reading: Reading) -> str | None:
    """A warning if an action turns bones only in a rotation mode that they lack, so that Blender ignores it."""
    kinds: dict[str | None, set[str]] = {}
    for path, index in reading.curves:
        if not index and (kind := path.rpartition(".")[2]) in REST and kind.startswith("rotation"):
            kinds.setdefault(bone_of(path), set()).add(kind)
    bones = reading.owner.pose.bones
    lost = [name for name, own in kinds.items() if name and rotation_property(bones[name].rotation_mode) not in own]
    if not lost:
        return None
    keyed, more = min(kinds[lost[0]]).removeprefix("rotation_").replace("_", " ").title(), len(lost) - 1
    return (
        f"action {reading.action.name!r} keys {lost[0]!r}{f' and {more} more' * bool(more)} in {keyed} rotations, "
        "which do not play in the bones' own mode and were left out; change the mode, or convert the keys"
    )


def bare(name: str) -> str:
    """A bone's name without a prefix such as `mixamorig7:`."""
    return name.rpartition(":")[2]


def owner_of(action: Action, armature: Object) -> Object:
    """`armature`, unless the action came with another one: that one plays it, or only its bones fit."""
    others = [other for other in bpy.data.objects if other.type == "ARMATURE" and other.pose and other != armature]
    for candidate in [armature, *others]:
        if any(used == action for used, _ in actions.uses(candidate)):
            return candidate
    if not others:
        return armature
    fits = [len(_addressed(action, candidate)) for candidate in [armature, *others]]
    return others[int(np.argmax(fits)) - 1] if max(fits) > 2 * fits[0] else armature


def _addressed(action: Action, owner: Object, curves: list[FCurve] | None = None) -> dict[Address, FCurve]:
    """The curves that reach something on `owner`, a bone with another prefix included."""
    names = {bare(name): name for name in owner.pose.bones.keys()} | {name: name for name in owner.pose.bones.keys()}  # noqa: SIM118
    found, paths = {}, {}
    for curve in actions.curves_of(action, owner) if curves is None else curves:
        path = curve.data_path
        if path not in paths:
            bone = bone_of(path)
            own = bone and names.get(bone, names.get(bare(bone)))
            renamed = path.replace(bone_path(bone), bone_path(own), 1) if bone and own and own != bone else path
            paths[path] = renamed if _resolves(owner, renamed) else ""
        if paths[path]:
            found[paths[path], curve.array_index] = curve
    return found


def _resolves(owner: Object, path: str) -> bool:
    try:
        owner.path_resolve(path)
    except ValueError:
        return False
    return True


def _same_rest(first: Object, second: Object) -> bool:
    """Whether keys mean the same on both: two imports of one character."""
    rests = [{bare(bone.name): np.array(bone.matrix_local) for bone in one.data.bones} for one in (first, second)]  # type: ignore[union-attr]
    if rests[0].keys() != rests[1].keys() or first.rotation_mode != second.rotation_mode:
        return False
    own, other = (np.array([rest[name] for name in rests[0]]) for rest in rests)
    modes = [{bare(bone.name): bone.rotation_mode for bone in one.pose.bones} for one in (first, second)]
    size = np.abs(own[:, :3, 3]).max()
    return modes[0] == modes[1] and bool(np.abs(own - other)[:, :3].max((0, 1)) @ [1, 1, 1, 1 / max(size, 1e-9)] < 1e-3)
