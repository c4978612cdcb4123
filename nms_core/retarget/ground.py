"""What a clip says about the ground: where its floor is, and how fast it would travel if it runs in place."""

from __future__ import annotations

import numpy as np

from ..motion import body
from ..motion import rotations as rot
from ..motion.resample import smooth
from ..motion.rotations import Array

_STEP_UP = 0.12  # metres; floors further apart than this are one floor and one clip in the air
_LYING = 0.45  # metres from the floor to the hips
_LOW, _RESTING_SPEED, _CONTEXT_SECONDS = (
    0.6,
    0.7,
    0.3,
)  # metres to the hips, their m/s up or down, and seconds from the join
_TOUCHING = 0.035  # metres over the floor
_CRAWLING = 0.3  # metres from the floor to the hips
_LIMBS = body.both("ForeArm", "Hand", "Leg", "Foot", "ToeBase")
_SWAY = np.array([0.5, 0.35, 0.5])  # metres that the hips may range over; more is a fall, a flip or travel
_STEADY_SHARE = 0.7
_STANCE, _FLAT_FOOT, _LEVEL = 0.15, 0.03, 0.012  # seconds; metres between heel and toe, and that a standing sole rises
_CLIMB_SECONDS, _SLOWEST_CLIMB, _A_STEP = 0.8, 0.1, 0.25  # seconds, m/s up or down, and metres between the feet
_PLANTED, _RISEN = 0.3, 0.6  # m/s of a foot that stands; the share of a climb that its footholds must show
_SLOWEST_TREADMILL = 0.15  # m/s


def floor_under(heights: Array, hips: Array, fps: float) -> float:
    """The floor at the first of (frames,) heights of a body's lowest surface and its hips, which may be in a jump."""
    beside = slice(round(_CONTEXT_SECONDS * fps) + 1)
    if np.median((hips - heights)[beside]) < _LOW and np.ptp(hips[beside]) < _RESTING_SPEED * _CONTEXT_SECONDS:
        # It is not in the air. Captured floor work has feet that dip through the floor, and those are no floor.
        return float(np.median(heights[beside]))
    near, usual = np.percentile(heights[: round(fps) + 1], [20, 60])
    # Where a clip goes on to lie down, its body may be keyed far into the floor that it stood on.
    far = np.percentile(heights[hips - heights >= min(_LOW, (hips - heights)[0])], 8)
    return float(near if near - far < (_STEP_UP if usual - near < 0.015 else 0.05) else far)


def footing(positions: Array, fps: float) -> float | None:
    """The height of the first ground that (frames, 22, 3) positions stand on with a flat foot, if they ever do."""
    heights = positions[..., 1] - body.RADII
    heels, toes = heights[:, body.both("Foot")], heights[:, body.both("ToeBase")]
    soles, count = np.minimum(heels, toes), max(2, round(_STANCE * fps))
    flat = (np.abs(heels - toes) < _FLAT_FOOT) & (soles <= heights.min(1, keepdims=True) + _TOUCHING)
    flat &= (positions[:, :1, 1] - soles > _CRAWLING) & (heights[:, [body.INDEX["Head"]]] > positions[:, :1, 1])
    for start in range(len(positions) - count + 1):
        span = slice(start, start + count)
        if (standing := flat[span].all(0) & (np.ptp(soles[span], axis=0) < _LEVEL)).any():
            return float(soles[span, standing.argmax()].mean())
    return None


def floor_of(positions: Array, fps: float) -> float:
    """The first ground that (frames, 22, 3) positions stand on, or else the lowest that they come."""
    found = footing(positions, fps)
    return floor_under(body.support_height(positions), positions[:, 0, 1], fps) if found is None else found


def on_a_climb(positions: Array, fps: float) -> float | None:
    """The ground under the first of (frames, 22, 3) positions, if they walk up or down a slope or stairs from there."""
    count = round(_CLIMB_SECONDS * fps) + 1
    if len(positions) < count:
        return None
    times, heights, hips = np.arange(count) / fps, body.support_height(positions[:count]), positions[:count, 0]
    (speed, first), (hips_speed, hips_first) = np.polyfit(times, heights, 1), np.polyfit(times, hips[:, 1], 1)
    steady = (
        np.abs(hips[:, 1] - hips_first - hips_speed * times).max() < _STEP_UP
        and abs(hips_speed - speed) < abs(speed) / 2
    )
    ahead = positions[:count, body.both("Foot")] @ rot.unit((hips[-1] - hips[0]) * rot.GROUND)
    stepping = np.ptp(ahead[:, 0] - ahead[:, 1]) > _A_STEP and hips_first - first > _LOW
    pace = rot.length((hips[-1] - hips[0]) * rot.GROUND) / times[-1]
    if not (steady and stepping and _SLOWEST_CLIMB < abs(speed) < pace):
        return None
    # A hop or a skip rises too, but only in the air. On a climb, the places where the feet stand do.
    slips = rot.length(np.gradient(positions[:count, body.both("Foot", "ToeBase")], axis=0) * rot.GROUND).min(1) * fps
    stood = heights[slips < _PLANTED]
    if len(stood) < 2 or (stood[-1] - stood[0]) / (speed * times[-1]) < _RISEN:
        return None
    return float(np.clip(heights[0], first - _STEP_UP, first + np.percentile(heights - first - speed * times, 50)))


def shared_floors(floors: tuple[float, float], hips: tuple[float, float]) -> tuple[float, float]:
    """Two clips' floors, given their hips' heights. One that never comes down to the other's floor is in the air."""
    # How high a lying body's joints are depends on its build, so its floor is less sure.
    lying = any(height - floor < _LYING for height, floor in zip(hips, floors, strict=True))
    return floors if abs(floors[0] - floors[1]) < _STEP_UP * (3 if lying else 1) else (min(floors), min(floors))


def treadmill(positions: Array, fps: float) -> Array:
    """The (frames, 3) velocity, in m/s, that a clip's (frames, 22, 3) positions would need for its contacts to stand.

    Zero for a clip that stands or travels by itself.
    """
    if len(positions) < 4 or (np.ptp(positions[:, 0], axis=0) > _SWAY).any():
        return np.zeros((len(positions), 3))
    heights = positions[..., 1] - body.RADII
    floor = np.percentile(heights.min(1), 10)
    heights = (np.maximum(heights[1:], heights[:-1]) - floor).clip(0)
    slips = np.diff(positions, axis=0) * rot.GROUND * fps
    along = rot.unit((positions[:, body.INDEX["Neck"]] - positions[:, 0]).mean(0) * rot.GROUND)
    left = np.subtract(*positions[:, body.both("UpLeg")].mean(0))
    crawls = positions[:, 0, 1].max() - floor < _CRAWLING and rot.cross(left, along)[1] < 0  # low and face down
    if not crawls and np.ptp(np.subtract(*positions[:, body.both("Foot")].swapaxes(0, 1)), axis=0).max() < _A_STEP / 2:
        return np.zeros((len(positions), 3))  # feet that shuffle together, as in a flinch
    velocity = _crawl(slips[:, _LIMBS], heights[:, _LIMBS], along, fps) if crawls else _gait(slips, heights, fps)
    if rot.length(velocity.mean(0)) < max(_SLOWEST_TREADMILL, 3 * rot.length(slips[:, 0].mean(0))):
        return np.zeros((len(positions), 3))
    if rot.length(velocity.mean(0)) < 0.9 * rot.length(velocity).mean():  # legs that circle, as in a dance
        return np.zeros((len(positions), 3))
    return np.concatenate([velocity[:1], velocity])


def _gait(slips: Array, heights: Array, fps: float) -> Array:
    """A swinging foot skims the floor too, so the mean is no use: take the velocity that most low points share."""
    near = np.exp(-((heights / _TOUCHING) ** 2))
    down = near.max(1) > 0.3
    if down.mean() < 0.05:
        return np.zeros((len(slips), 3))
    common = _commonest(slips[near > 0.05], near[near > 0.05])
    weights = near * _agreement(slips, common)
    # A foot that shuffles in a fight is no gait: that needs the floor to pass by nearly all the time, if unevenly.
    passing = (near > 0.1) & (slips @ rot.unit(common) > np.maximum(0.8 * rot.length(slips), 0.15 * rot.length(common)))
    if passing.any(1)[down].mean() < _STEADY_SHARE:
        return np.zeros((len(slips), 3))
    if not _returns(slips[:, _LIMBS], 0.6):
        return np.zeros((len(slips), 3))
    moves = (weights[..., None] * slips).sum(1)
    support = smooth(weights.sum(1), 0.3 * fps)[:, None] + 0.05
    return -(smooth(moves, 0.3 * fps) + 0.05 * moves.sum(0) / weights.sum()) / support


def _crawl(slips: Array, heights: Array, along: Array, fps: float) -> Array:
    """Most of a lying body is dragged `along` its length, in bursts, at the speed of whichever limb pushes."""
    # Limbs push low and come back higher, to where they were.
    lows = (slips * (heights.mean(0) - heights)[..., None]).sum((0, 1))
    lows = along * (lows @ along)
    pushes = np.where(heights < 2 * _TOUCHING, slips @ rot.unit(lows), 0).max(1).clip(0)
    steady = rot.length(lows) > 0.005 * rot.length(slips).sum()
    return -smooth(pushes, 0.05 * fps)[:, None] * rot.unit(lows) * bool(steady and _returns(slips, 0.2))


def _returns(slips: Array, share: float) -> bool:
    """Whether limbs end nearer to where they began than a share of their way, as they do in a cycle."""
    return bool(rot.length(slips.sum(0)).sum() < share * rot.length(slips).sum())


def _agreement(velocities: Array, common: Array) -> Array:
    """From 1 to 0: how near (..., 3) velocities along the floor are to a common one."""
    squares = (velocities[..., 0] - common[..., 0]) ** 2 + (velocities[..., 2] - common[..., 2]) ** 2
    return np.exp(-squares / (0.08 + 0.35 * rot.length(common)) ** 2)


def _commonest(velocities: Array, weights: Array) -> Array:
    tried = velocities[:: max(1, len(velocities) // 150)]
    votes = _agreement(velocities, tried[:, None]) * weights
    best = votes[votes.sum(1).argmax()]
    return best @ velocities / best.sum()
