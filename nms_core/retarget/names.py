"""Finding a humanoid's limbs and head from the names of its bones."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from itertools import product

from ..motion.body import SIDES
from ..motion.clip import Skeleton

_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|[左右]|[^\W\dA-Za-z_左右]+")
_SIDE_WORDS = dict.fromkeys(["l", "left", "lft", "lf", "左"], "Left") | dict.fromkeys(
    ["r", "right", "rgt", "rt", "右"], "Right"
)
_NOISE = {"def", "mixamorig", "bip", "cc", "base", "b", "j", "c", "jnt", "joint", "bone", "bind", "character"}

# For each limb joint, the names that say what it is, then names that may mean it if no other bone has a surer one.
_LIMBS = {
    ("UpLeg", "Leg", "Foot"): (
        ["thigh upleg upperleg legupper femur thighbend 足", "leg", "hip"],
        ["shin calf knee lowerleg lowleg loleg leglower tibia ひざ 膝", "leg"],
        ["foot ankle 足首"],
    ),
    ("Arm", "ForeArm", "Hand"): (
        ["upperarm uparm armupper shldr shldrbend humerus 腕", "arm", "shoulder"],
        ["forearm lowerarm lowarm loarm armlower elbow forearmbend radius ひじ 肘"],
        ["hand wrist 手首"],
    ),
}


@dataclass(frozen=True)
class Label:
    """What a bone's name says, without prefixes, numbers or punctuation."""

    side: str  # "Left", "Right" or ""
    part: str  # such as "upperarm"


@lru_cache(maxsize=4096)
def label(name: str) -> Label:
    """Read a name such as `mixamorig:LeftUpLeg`, `DEF-thigh.L.001` or `Bip01 L Calf`."""
    words = [word.lower() for word in _WORD.findall(re.split(r"[:|]", name)[-1])]
    words = [part for word in words for part in re.split(r"^(left|right)", word) if part]
    side = next((_SIDE_WORDS[word] for word in words if word in _SIDE_WORDS), "")
    return Label(side, "".join(word for word in words if word not in _SIDE_WORDS and word not in _NOISE))


def _finder(skeleton: Skeleton) -> Callable[[str, list[str]], list[int]]:
    """Gives the joints of a side that have one of some ranks of names, the likeliest first."""
    labels = [label(name) for name in skeleton.names]
    # Where a rig has several chains of the same names, Rigify's prefix marks the one that moves the skin.
    # A leading underscore marks a mere link to the bone of that name.
    ranking = [(not name.startswith("DEF"), name.startswith("_")) for name in skeleton.names]
    order = sorted(range(len(skeleton)), key=ranking.__getitem__)
    sides = {side: [joint for joint in order if labels[joint].side == side] for side in (*SIDES, "")}
    return lambda side, ranks: [j for words in map(str.split, ranks) for j in sides[side] if labels[j].part in words]


def find_handless_arms(skeleton: Skeleton) -> dict[str, tuple[int, int]]:
    """By side, the upper arm and the forearm of each arm whose names show that it has no hand."""
    named, (tops, middles, ends), found = (
        _finder(skeleton),
        _LIMBS["Arm", "ForeArm", "Hand"],
        dict[str, tuple[int, int]](),
    )
    for side in SIDES:
        for middle, top in product(named(side, middles), named(side, tops)):
            if top in skeleton.lineage(middle)[:-1] and not named(side, ends):
                found.setdefault(side, (top, middle))
    return found


def find_loose_end(skeleton: Skeleton, found: dict[str, int]) -> tuple[int, int] | None:
    """A hand or a foot that was not `found` since it hangs elsewhere, and the forearm or the shin of its name."""
    named = _finder(skeleton)
    for side, (parts, (_, middles, ends)) in product(SIDES, _LIMBS.items()):
        lower, last = named(side, middles), named(side, ends)
        if (
            side + parts[2] not in found
            and lower
            and last
            and not any(set(lower) & set(skeleton.lineage(end)) for end in last)
        ):
            return last[0], lower[0]
    return None


def find_by_name(skeleton: Skeleton) -> dict[str, int]:
    """The joints of the 22 that names give away: whole limbs, toes and the head."""
    named = _finder(skeleton)
    found: dict[str, int] = {}
    for side in SIDES:
        for parts, (tops, middles, ends) in _LIMBS.items():
            chains = (
                (top, middle, end)
                for middle, top, end in product(named(side, middles), named(side, tops), named(side, ends))
                if top in skeleton.lineage(middle)[:-1] and middle in skeleton.lineage(end)[:-1]
            )
            found |= {side + part: joint for part, joint in zip(parts, next(chains, ()), strict=False)}
        for toe in named(side, ["toe toes toebase ball つま先"]):
            if found.get(side + "Foot") in skeleton.lineage(toe):
                found.setdefault(side + "ToeBase", toe)
    rigify_head = [skeleton.names.index(name) for name in ("DEF-spine.006", "spine.006") if name in skeleton.names]
    heads = named("", ["head 頭"]) + rigify_head
    return found | ({"Head": heads[0]} if heads else {})
