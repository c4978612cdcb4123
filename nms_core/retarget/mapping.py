"""Which joint of a rig plays which of the 22: found from names and shape, or stated in a bone map."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ..errors import RigError
from ..motion import body
from ..motion import rotations as rot
from ..motion.clip import Skeleton
from ..motion.rotations import Array
from .limbs import Shape
from .names import find_by_name, find_loose_end, label

# The rest of the spine is whatever lies between Hips and Spine2, so it has no slots.
SLOTS = tuple(name for name in body.NAMES if name not in ("Spine", "Spine1"))
LIMB_SLOTS = tuple(body.NAMES[joint] for joints, _ in body.LEGS + body.ARMS for joint in joints)

_PLAIN_WORDS = {"UpLeg": "thigh", "Leg": "knee", "Foot": "foot", "Arm": "upper arm", "ForeArm": "elbow", "Hand": "hand"}
_REMEDY = "Stitching needs two legs with knees, two arms with elbows and a spine; if it has them, state a bone map"


def map_joints(skeleton: Skeleton, positions: Array, stated: Mapping[str, str] | None = None) -> dict[str, int]:
    """The joint for each of `SLOTS` that the rig has, judged on (frames, joints, 3) world positions.

    `stated` names bones for some slots, or "" to leave one empty; the others are found. Raises `RigError`.
    """
    given = _stated(skeleton, stated or {})
    shape = Shape(skeleton, positions)
    found = find_by_name(skeleton) | given
    if any(slot not in found for slot in LIMB_SLOTS):
        if loose := find_loose_end(skeleton, found):
            end, middle = (skeleton.names[joint] for joint in loose)
            raise RigError(
                f"bone {end!r} does not hang from {middle!r}, and does not move with it either; "
                "parent it there, or state a bone map"
            )
        found = _merged(found, shape.limbs(), skeleton) | given
    if missing := [slot for slot in LIMB_SLOTS if found.get(slot, -1) < 0]:
        raise RigError(f"the rig is no humanoid: no bone was found for its {_in_words(missing)}. {_REMEDY}")
    _check_limbs(skeleton, found, positions)
    _complete(found, shape)
    _check_trunk(skeleton, found)
    _refuse_quadruped(found, np.concatenate([skeleton.rest().world()[0], positions]))
    return {slot: found[slot] for slot in SLOTS if found.get(slot, -1) >= 0}


def _stated(skeleton: Skeleton, stated: Mapping[str, str]) -> dict[str, int]:
    for slot, name in stated.items():
        if slot not in SLOTS:
            raise RigError(f"the bone map has an unknown slot {slot!r}; the slots are {', '.join(SLOTS)}")
        if name and name not in skeleton.names:
            raise RigError(f"the bone map gives {name!r} for {slot}, and the rig has no such bone; correct the map")
    return {slot: skeleton.names.index(name) if name else -1 for slot, name in stated.items()}


def _merged(named: dict[str, int], shaped: dict[str, int], skeleton: Skeleton) -> dict[str, int]:
    """Names win where they gave a joint. They also say which side is which, so a mirrored guess is put right."""
    if not shaped:
        return named
    sides = [(slot, label(skeleton.names[joint]).side) for slot, joint in shaped.items()]
    if sum((-1, 1)[slot.startswith(side)] for slot, side in sides if side) < 0:
        shaped = {body.NAMES[body.MIRRORED[body.INDEX[slot]]]: joint for slot, joint in shaped.items()}
    return shaped | named


def _in_words(slots: list[str]) -> str:
    parts = dict.fromkeys(slot.removeprefix("Left").removeprefix("Right") for slot in slots)
    sides = {part: [side.lower() for side in body.SIDES if side + part in slots] for part in parts}
    return ", ".join(f"{' and '.join(sides[part])} {_PLAIN_WORDS[part]}" for part in parts)


def _check_limbs(skeleton: Skeleton, found: dict[str, int], positions: Array) -> None:
    if len({found[slot] for slot in LIMB_SLOTS}) < len(LIMB_SLOTS):
        raise RigError("one bone is mapped to two limb joints; correct the bone map")
    size = np.ptp(positions[0, [found[slot] for slot in LIMB_SLOTS]], axis=0).max()
    for joints, _ in body.LEGS + body.ARMS:
        top, middle, end = (found[body.NAMES[joint]] for joint in joints)
        for upper, lower in ((top, middle), (middle, end)):
            a, b = skeleton.names[upper], skeleton.names[lower]
            if upper not in skeleton.lineage(lower):
                raise RigError(f"bone {b!r} does not hang from {a!r}, so they are not one limb; correct the bone map")
            if rot.length(positions[:, upper] - positions[:, lower]).mean() <= 1e-3 * size:
                raise RigError(f"bones {a!r} and {b!r} are at the same place, so they are no limb. {_REMEDY}")


def _complete(found: dict[str, int], shape: Shape) -> None:
    """Add the trunk, clavicles and toes, which follow from where the limbs hang."""
    skeleton = shape.skeleton
    found.setdefault("Hips", skeleton.fork(found["LeftUpLeg"], found["RightUpLeg"]))
    shoulders = skeleton.fork(found["LeftArm"], found["RightArm"])
    on_neck = "neck" in label(skeleton.names[shoulders]).part  # as in 3ds Max's Biped
    chest = found.setdefault("Spine2", skeleton.parents[shoulders] if on_neck else shoulders)
    if "Head" not in found:
        found["Head"] = _head(shape, shoulders, [found["LeftArm"], found["RightArm"]], on_neck)
    neck = skeleton.between(chest, found["Head"])[:-1]
    found.setdefault("Neck", neck[0] if neck else -1)
    for side in body.SIDES:
        above = skeleton.between(shoulders, found[side + "Arm"])[:-1]
        clavicles = [
            joint for joint in above if label(skeleton.names[joint]).part in ("clavicle", "collar", "shoulder")
        ]
        found.setdefault(side + "Shoulder", (clavicles or above or [-1])[-1])
        toes = shape.longest_path(found[side + "Foot"])[1:]
        found.setdefault(side + "ToeBase", next((toe for toe in toes if shape.bone[toe] > 0), -1))


def _head(shape: Shape, shoulders: int, arms: list[int], on_neck: bool) -> int:
    """On the branch between the arms: the first joint that forks into a face, or else the one after the neck."""
    skeleton = shape.skeleton
    branches = [child for child in skeleton.children[shoulders] if all(child not in skeleton.lineage(a) for a in arms)]
    if not branches:
        return -1
    path = shape.longest_path(max(branches, key=lambda child: shape.reach[child]))
    path = [joint for joint in path if skeleton.can_turn(joint)] or [-1]
    faces = [joint for joint in path[:3] if len(skeleton.children[joint]) > 1]
    return faces[0] if faces else path[0 if on_neck else min(1, len(path) - 1)]


def _check_trunk(skeleton: Skeleton, found: dict[str, int]) -> None:
    if min(found["Hips"], found["Spine2"]) < 0 or not skeleton.between(found["Hips"], found["Spine2"]):
        raise RigError(f"the rig is no humanoid: it has no spine between its legs and its arms. {_REMEDY}")
    for slot in ("LeftUpLeg", "RightUpLeg"):
        if found["Hips"] not in skeleton.lineage(found[slot])[:-1]:
            raise RigError(f"the legs do not hang from {skeleton.names[found['Hips']]!r}; map Hips to their parent")


def _refuse_quadruped(found: dict[str, int], positions: Array) -> None:
    """On all fours at rest (frame 0) and never upright, unlike a person who crawls."""

    def middle(part: str) -> Array:
        return (positions[:, found["Left" + part]] + positions[:, found["Right" + part]]) / 2

    back, legs = rot.unit(middle("Arm") - middle("UpLeg")), rot.unit(middle("Foot") - middle("UpLeg"))
    arms = middle("Hand") - middle("Arm")
    arm_length = rot.length(positions[0, found["LeftHand"]] - positions[0, found["LeftArm"]])
    if (
        abs(back[0] @ legs[0]) < 0.5
        and arms[0] @ legs[0] > 0.7 * arm_length
        and np.median((back * legs).sum(-1)) > -0.7
    ):
        raise RigError("the rig stands on four legs, and the model knows only human motion; use a two-legged rig")
