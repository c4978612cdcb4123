"""One character in many rigs: the same skin and motion, on bones that are named, turned and hung differently."""

from typing import NamedTuple

import numpy as np

from nms_core import Skeleton, Skin
from nms_core.example.mannequin import mannequin, rest_positions
from nms_core.motion import body
from nms_core.motion import rotations as rot
from nms_core.motion.clip import from_world

MESH, REST = mannequin(), rest_positions()
LIMBS = {
    "UpLeg": "thigh",
    "Leg": "calf",
    "Foot": "foot",
    "ToeBase": "ball",
    "Arm": "upperarm",
    "ForeArm": "lowerarm",
    "Hand": "hand",
    "Shoulder": "clavicle",
}


class Bone(NamedTuple):
    name: str
    parent: str
    follows: str  # one of the 22; nothing for a bone that stays at the origin
    offset: tuple = (0, 0, 0)  # from that joint, in the T-pose


def plain_bones():
    named = zip(body.NAMES, body.PARENTS, strict=True)
    return [
        Bone("root", "", ""),
        *(Bone(name, body.NAMES[parent] if parent >= 0 else "root", name) for name, parent in named),
    ]


def rehung(bones, **parents):
    return [bone._replace(parent=parents.get(bone.name, bone.parent)) for bone in bones]


def without(bones, *names):
    above = {bone.name: bone.parent for bone in bones if bone.name in names}
    return [bone._replace(parent=above.get(bone.parent, bone.parent)) for bone in bones if bone.name not in names]


class Disguise:
    """`bones` with a (bones, 3, 3) roll each, at rest in a pose of the 22 joints, and `scale` times as large."""

    def __init__(self, bones, rolls=None, rest=None, scale=1.0, names=None, skinned=True):
        order = [bones[0]]
        for above in order:
            order += [bone for bone in bones if bone.parent == above.name]
        self.bones, self.scale = order, scale
        self.rolls = np.tile(np.eye(3), (len(order), 1, 1)) if rolls is None else rolls[: len(order)]
        own = [bone.name for bone in order]
        parents = (-1, *(own.index(bone.parent) for bone in order[1:]))
        rest = rest or (REST[None], np.tile(np.eye(3), (1, len(REST), 1, 1)))
        blank = Skeleton(tuple(map(names or str, own)), parents, np.zeros((len(own), 3)), np.zeros((len(own), 4)))
        resting = from_world(blank, 1, *self._world(*rest))
        owners = [own.index(name if name in own else body.NAMES[body.PARENTS[body.INDEX[name]]]) for name in body.NAMES]
        points = rest[0][0, MESH.joints] + rot.rotate(rest[1][0, MESH.joints], MESH.points - REST[MESH.joints])
        self.skin = Skin(
            (scale * points - resting.translations[0, 0]) @ self.rolls[0],
            np.array(owners)[MESH.joints, None],
            np.ones((len(points), 1)),
        )
        self.skeleton = Skeleton(
            blank.names, parents, resting.translations[0], resting.rotations[0], skin=self.skin if skinned else None
        )

    def _world(self, positions, matrices):
        positions, matrices = np.insert(positions, len(REST), 0, 1), np.insert(matrices, len(REST), np.eye(3), 1)
        joints = [body.INDEX.get(bone.follows, -1) for bone in self.bones]
        heads = positions[:, joints] + rot.rotate(matrices[:, joints], np.array([bone.offset for bone in self.bones]))
        return self.scale * heads, matrices[:, joints] @ self.rolls

    def clip(self, motion):
        """For a clip on the 22 joints."""
        return from_world(self.skeleton, motion.fps, *self._world(*motion.world()))

    def skinned(self, clip):
        """(frames, vertices, 3) in metres."""
        (positions, matrices), owners = clip.world(), self.skin.joints[:, 0]
        heads, axes = (part[0] for part in self.skeleton.rest().world())
        local = rot.rotate(rot.inverse(axes[owners]), self.skin.points @ axes[0].T + heads[0] - heads[owners])
        return (positions[:, owners] + rot.rotate(matrices[:, owners], local)) / self.scale


def unreal_name(name):
    side = next((side for side in body.SIDES if name.startswith(side)), "")
    return (
        f"{LIMBS.get(name.removeprefix(side), name.removeprefix(side).lower())}_{side[0].lower()}"
        if side
        else name.lower()
    )


def random_disguise(rng):
    bones = plain_bones()
    for side, sign in zip(body.SIDES, (1, -1), strict=True):
        for part, way in (("Arm", (0.12 * sign, 0, 0)), ("ForeArm", (0.12 * sign, 0, 0)), ("UpLeg", (0, -0.2, 0))):
            if rng.random() < 0.3:
                bones.append(Bone(f"{side}{part}Twist", side + part, side + part, way))
                below = body.NAMES[body.INDEX[side + part] + 1]
                bones = rehung(bones, **{below: bones[-1].name}) if rng.random() < 0.5 else bones
        bones += [Bone(f"{side}{end}Target", "root", side + end) for end in ("Foot", "Hand") if rng.random() < 0.3]
    loose = [side + part for side in body.SIDES for part in ("Foot", "Hand", "UpLeg", "Arm")]
    bones = rehung(bones, **{name: rng.choice(["root", "Hips"]) for name in [*loose, "Head"] if rng.random() < 0.2})
    if rng.random() < 0.2:
        bones = without(bones, "LeftShoulder", "RightShoulder")
    if rng.random() < 0.3:
        bones = [bone._replace(parent="") if bone.name == "Hips" else bone for bone in bones[1:]]
        bones = [bone._replace(parent="Hips") if bone.parent == "root" else bone for bone in bones]
    rest = body.SKELETON.rest()
    rest = rest[np.zeros(1, int)]
    rest.translations[0, 0], lowered = REST[0], rng.choice([0, rng.uniform(0.3, 1.2)])
    rest.rotations[0, body.both("Arm")] = rot.about(np.array([0, 0, 1.0]), np.array([-lowered, lowered]))
    numbers = {bone.name: f"Bone.{number:03}" for bone, number in zip(bones, rng.permutation(len(bones)), strict=True)}
    names = [str, "mixamorig7:{}".format, unreal_name, numbers.get][rng.integers(4)]
    rolls = rot.to_matrix(rot.unit(rng.normal(size=(len(bones), 4))))
    return Disguise(bones, rolls, rest.world(), rng.choice([0.01, 1, 2.5, 100]), names)
