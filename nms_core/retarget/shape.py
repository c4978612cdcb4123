"""A body's shape. In: a rig, with the skin of its skeleton if it has one. Out: a few hundred points on its surface.

The points are those that can be the first to touch a floor, sorted into the parts that the finish moves. Without a
skin they are spheres of a standard person's size around the joints, the fingers and the End Sites.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ..motion import body
from ..motion import rotations as rot
from ..motion.clip import Skin
from ..motion.rotations import Array
from .rig import Rig

# Each limb's parts are left, then right. The half of a bone that is nearer to a joint belongs to that joint's part.
# What a hand holds comes last, and is no part of the body.
TRUNK, HEAD, KNEES, FEET, TOES, ELBOWS, HANDS, HELD = 0, 1, (2, 3), (4, 5), (6, 7), (8, 9), (10, 11), (12, 13)
PART_NAMES = (
    "body",
    "head",
    *(f"{side} {part}" for part in ("knee", "foot", "foot", "elbow", "hand") for side in ("left", "right")),
    *(f"prop in the {side} hand" for side in ("left", "right")),
)

_PERSON = 1.8  # metres: how tall someone is whose legs are `body.LEG_LENGTH` long
_SLIM = {"Hips": 0.095, "UpLeg": 0.065, "Leg": 0.045, "ForeArm": 0.033}  # metres: the firm core of a person's limbs
_FIRM_PERCENTILE = 20  # of a part's distances from its bone: flesh and clothes give way down to there
_STRAY = 2.6  # times the median distance from a part's middle; what is further out is a cape, hair or a weapon
_FEWEST_VERTICES = 4  # on a bone, for its skin to count
# In how many directions the extremes of a bone's skin are kept. A finger bone keeps its tip and four more.
_DIRECTIONS, _OTHER_DIRECTIONS = {HEAD: 60, TRUNK: 30, **dict.fromkeys((*FEET, *TOES, *HANDS, *HELD), 50)}, 20
_FINGER_BONE = 0.075  # metres across, at most
_TETRAHEDRON = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])
_FINGER_RADIUS, _TOE_TIP_RADIUS = 0.01, 0.008  # metres
_HAND_LENGTH, _SKULL_HEIGHT = 0.15, 0.08  # metres from the wrist to the fingertips, and up to the middle of the skull
_HAND_REACH, _TOE_REACH = 0.28, 0.12  # metres; a joint further from the wrist or the ball is a prop or a helper


@dataclass(frozen=True, eq=False)
class BodyShape:
    """Spheres that follow the joints of a whole rig. Lengths are in stage metres."""

    centres: Array  # (n, 3) in the rest pose, in the space of joint 0
    radii: Array  # (n,); zero for the points of a skin
    joints: Array  # (n, k) that each follows,
    weights: Array  # (n, k) by these shares
    parts: Array  # (n,) in rising order; see `PART_NAMES`
    patches: Array  # (n,) in rising order: each part is split in two along its length, such as a heel and a ball
    thickness: dict[str, float]  # the firm radius of the trunk ("Hips"), a thigh, a shin and a forearm
    size: float  # how many times as tall as a person with its legs; a toy with a big head has 3
    skinned: bool


def shape_of(rig: Rig) -> BodyShape:
    """The shape of a whole rig. A skin is measured once, and kept for as long as the same one comes back."""
    skin, props = rig.skeleton.skin, rig.skeleton.props
    shape = _from_skeleton(rig) if skin is None else _measured(_Character(rig, skin))
    return shape if props is None else _with_props(shape, rig, props)


class _Character:
    """A rig that equals another with the same skin, bone map and size, so that its shape can be cached."""

    def __init__(self, rig: Rig, skin: Skin) -> None:
        self.rig, self.skin = rig, skin
        self._key = (skin, tuple(rig.joints.items()), round(rig.scale, 4))

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Character) and self._key == other._key


def rest_world(rig: Rig) -> tuple[Array, Array]:
    """The (joints, 3) positions and (joints, 3, 3) rotations at rest, in the space of joint 0 and in stage metres."""
    positions, matrices = (part[0] for part in rig.skeleton.rest().world())
    return (positions - positions[0]) @ matrices[0] * rig.scale, matrices[0].T @ matrices


def slots_of(rig: Rig) -> list[str]:
    """For each joint, the slot that it plays or hangs from; nothing for one that is no part of the body.

    Twist bones, fingers and toes are part of it. What hangs from the trunk or the head on bones of its own is not.
    """
    slots = [""] * len(rig.skeleton)
    mapped = {joint: slot for slot, joint in rig.joints.items()}
    for joint, parent in enumerate(rig.skeleton.parents):
        above = slots[parent] if parent >= 0 else ""
        of_a_limb = above.endswith(("Hand", "Foot", "ToeBase")) or (parent in mapped and above.endswith(("Arm", "Leg")))
        slots[joint] = mapped.get(joint) or (above or "Hips") * (of_a_limb or joint in rig.bare_joints)
    return slots


def _part(slot: str, *, far_half: bool) -> int:
    """The part that a slot's bone belongs to, in the half that is nearer to its own joint or further from it."""
    side = slot.startswith("Right")
    halves = {
        "Head": (HEAD, HEAD),
        "UpLeg": (TRUNK, KNEES[side]),
        "Leg": (KNEES[side], FEET[side]),
        "Foot": (FEET[side], FEET[side]),
        "ToeBase": (TOES[side], TOES[side]),
        "Arm": (TRUNK, ELBOWS[side]),
        "ForeArm": (ELBOWS[side], HANDS[side]),
        "Hand": (HANDS[side], HANDS[side]),
    }
    return halves.get(slot.removeprefix(body.SIDES[side]), (TRUNK, TRUNK))[far_half]


def _from_skeleton(rig: Rig) -> BodyShape:
    positions, matrices = rest_world(rig)
    rows: list[tuple[Array, float, int, int]] = []  # centre, radius, joint, part

    def beside(joint: int, offset: Array | list[float]) -> Array:
        return positions[joint] + matrices[joint] @ rig.offsets[joint] @ offset

    for slot, joint in rig.joints.items():
        radius, part = float(body.RADII[body.INDEX[slot]]), _part(slot, far_half=False)
        if slot.endswith("Foot"):
            toe, ball_radius = rig.joints.get(slot[:-4] + "ToeBase"), float(body.RADII[body.INDEX["LeftToeBase"]])
            ball = beside(joint, body.OFFSETS[body.INDEX["LeftToeBase"]]) if toe is None else positions[toe]
            # The heel is as far down as the ball, when the foot is flat.
            radius = ball_radius + float((positions[joint] - ball) @ (matrices[joint] @ rig.offsets[joint][:, 1]))
            rows.append((ball, ball_radius, joint, part))
        elif slot == "Head":
            rows.append((beside(joint, [0, _SKULL_HEIGHT, 0]), radius, joint, part))
        rows.append((positions[joint], radius, joint, part))
    slots = slots_of(rig)
    for slot in (side + end for side in body.SIDES for end in ("Hand", "ToeBase") if side + end in rig.joints):
        top, part = rig.joints[slot], _part(slot, far_half=False)
        reach, radius = (_HAND_REACH, _FINGER_RADIUS) if part in HANDS else (_TOE_REACH, _TOE_TIP_RADIUS)
        distances = rot.length(positions - positions[top])
        below = [joint for joint, own in enumerate(slots) if own == slot and 0 < distances[joint] < reach]
        rows += [(positions[joint], radius, joint, part) for joint in below]
        if part in HANDS and distances[below].max(initial=0) < _HAND_LENGTH / 2:
            rows.append((beside(top, [_HAND_LENGTH * (1 if part == HANDS[0] else -1), 0, 0]), radius, top, part))
    centres, radii, joints, parts = map(np.array, zip(*rows, strict=True))
    shape = BodyShape(centres, radii, joints[:, None], np.ones((len(rows), 1)), parts, parts, _SLIM, 1.0, skinned=False)
    return _in_patches(shape, rig)


@lru_cache(maxsize=4)
def _measured(character: _Character) -> BodyShape:
    """The extremes of the skin on each bone. Parts without skin, such as hands that are props, keep their spheres."""
    rig, skin = character.rig, character.skin
    plain, positions, slots = _from_skeleton(rig), rest_world(rig)[0], np.array(slots_of(rig))
    points, owners = skin.points * rig.scale, skin.joints[np.arange(len(skin.points)), skin.weights.argmax(1)]
    parts, thickness = np.full(len(points), -1), dict(_SLIM)
    for slot in rig.joints:
        own = np.flatnonzero(slots[owners] == slot)
        if len(own) < _FEWEST_VERTICES:
            continue
        from_middle = rot.length(points[own] - np.median(points[own], 0))
        stray, own = (
            own[from_middle > _STRAY * np.median(from_middle)],
            own[from_middle <= _STRAY * np.median(from_middle)],
        )
        if slot.endswith("Hand"):
            far = rot.length(points[stray] - positions[rig.joints[slot]]) > _HAND_REACH
            parts[stray[far]] = HELD[slot.startswith("Right")]
        along, away = _beside_bone(rig, positions, slot, points[own])
        parts[own] = np.where(along > 0.5, _part(slot, far_half=True), _part(slot, far_half=False))
        if (kind := slot.removeprefix("Left")) in thickness:
            thickness[kind] = float(np.percentile(away, _FIRM_PERCENTILE))
    if not np.isin(FEET, parts).all():  # a prop or a piece of clothing, and no character
        return plain
    kept = _extremes(positions[rig.limb(body.both("Hand"))], points, owners, parts)
    shape = _with_points(_only(plain, ~np.isin(plain.parts, [*parts[kept], *TOES])), rig, skin, kept, parts)
    upward = rot.unit(positions[rig.limb(body.both("Arm"))].mean(0) - positions[rig.limb(body.both("Foot"))].mean(0))
    size = max(1.0, float(np.ptp(shape.centres[shape.parts < HELD[0]] @ upward)) / _PERSON)
    return replace(shape, thickness=thickness, size=size, skinned=True)


def _with_props(shape: BodyShape, rig: Rig, props: Skin) -> BodyShape:
    """A shape with the extremes of those props that hang from a hand or a forearm."""
    owners = props.joints[np.arange(len(props.points)), props.weights.argmax(1)]
    held = [HELD[slot.startswith("Right")] if slot.endswith(("Hand", "ForeArm")) else -1 for slot in slots_of(rig)]
    parts, wrists = np.array(held)[owners], rest_world(rig)[0][rig.limb(body.both("Hand"))]
    if (parts < 0).all():
        return shape
    return _with_points(shape, rig, props, _extremes(wrists, props.points * rig.scale, owners, parts), parts)


def _with_points(shape: BodyShape, rig: Rig, mesh: Skin, kept: Array, parts: Array) -> BodyShape:
    """A shape with the `kept` vertices of a mesh added, given the part of each of its vertices."""
    influences = max(shape.joints.shape[1], mesh.joints.shape[1])

    def joined(own: Array, more: Array) -> Array:
        return np.concatenate([np.pad(rows, ((0, 0), (0, influences - rows.shape[1]))) for rows in (own, more[kept])])

    larger = replace(
        shape,
        centres=np.concatenate([shape.centres, mesh.points[kept] * rig.scale]),
        radii=np.concatenate([shape.radii, np.zeros(len(kept))]),
        joints=joined(shape.joints, mesh.joints),
        weights=joined(shape.weights, mesh.weights),
        parts=np.concatenate([shape.parts, parts[kept]]),
    )
    return _in_patches(larger, rig)


def _in_patches(shape: BodyShape, rig: Rig) -> BodyShape:
    """A shape whose points are sorted into their patches."""
    matrices, patches = rest_world(rig)[1], 2 * shape.parts
    for part in np.unique(shape.parts).tolist():
        points = shape.centres[shape.parts == part]
        if part in FEET:  # its longest way may be up the shin
            foot = rig.limb(body.both("Foot"))[FEET.index(part)]
            along = points @ (matrices[foot] @ rig.offsets[foot][:, 2])
        else:
            along = points @ np.linalg.svd(points - points.mean(0), full_matrices=False)[2][0]
        patches[shape.parts == part] += (along > (along.min() + along.max()) / 2) * (part not in TOES)
    return _only(replace(shape, patches=patches), patches.argsort(kind="stable"))


def _only(shape: BodyShape, rows: Array) -> BodyShape:
    """Some of a shape's points."""
    names = ("centres", "radii", "joints", "weights", "parts", "patches")
    return replace(shape, **{name: getattr(shape, name)[rows] for name in names})


def _beside_bone(rig: Rig, positions: Array, slot: str, points: Array) -> tuple[Array, Array]:
    """How far (n, 3) points are along a slot's bone, as a share of it, and how far they are from its line."""
    below = ["Spine2"] if slot == "Hips" else [body.NAMES[child] for child in body.SKELETON.children[body.INDEX[slot]]]
    start = positions[rig.joints[slot]]
    bone = next((positions[rig.joints[name]] - start for name in below if name in rig.joints), np.zeros(3))
    along = (points - start) @ bone / max(bone @ bone, 1e-12)
    return along, rot.length(points - start - along[:, None] * bone)


def _extremes(wrists: Array, points: Array, owners: Array, parts: Array) -> Array:
    """The indices of the points that are the furthest out of their bone's share of their part, in some direction."""
    kept, groups = [], np.where(parts < 0, -1, owners * len(PART_NAMES) + parts)
    for group in np.unique(groups[groups >= 0]).tolist():
        own, part = np.flatnonzero(groups == group), group % len(PART_NAMES)
        if part in HANDS and np.ptp(points[own], axis=0).max() < _FINGER_BONE:
            directions = np.vstack([_TETRAHEDRON, points[own].mean(0) - wrists[HANDS.index(part)]])
        else:
            directions = _all_round(_DIRECTIONS.get(part, _OTHER_DIRECTIONS))
        kept.append(own[np.einsum("ni,di->dn", points[own], directions).argmax(1)])
    return np.unique(np.concatenate(kept))


def _all_round(count: int) -> Array:
    """The six axes, and so many other directions that are spread evenly over a sphere."""
    heights = 1 - (2 * np.arange(count) + 1) / count
    angles, widths = np.arange(count) * np.pi * (3 - 5**0.5), np.sqrt(1 - heights**2)
    return np.vstack([np.eye(3), -np.eye(3), np.stack([widths * np.cos(angles), heights, widths * np.sin(angles)], 1)])
