"""What the panel stores in the .blend file. Names and enum numbers are a file format: only ever add to them."""

# mypy: disable-error-code="valid-type"
import math
from collections.abc import Callable
from typing import Any

import bpy
from bpy.props import (
    BoolProperty,
    CollectionProperty,
    EnumProperty,
    FloatProperty,
    IntProperty,
    PointerProperty,
    StringProperty,
)
from bpy.types import Action, Collection, Context, Object, PropertyGroup

from nms_core.host import MOST_REPEATS, MOST_VARIATIONS, PACES, PINNED_PARTS

VERSION = 1
ADDON = (__package__ or "").rpartition(".")[0]  # the name that Blender knows the add-on by
OVERRIDABLE = {"LIBRARY_OVERRIDABLE"}

DIRECTIONS = [
    ("AUTO", "Auto", "Go wherever the motion leads most naturally", 0),
    ("FORWARD", "Forward", "The second clip carries on the way the character faces at the cut", 1),
    ("LEFT", "Left", "Step round to the character's left", 2),
    ("RIGHT", "Right", "Step round to the character's right", 3),
    ("BACK", "Back", "Turn round and go back", 4),
    ("ANGLE", "Angle", "Turn by an angle of your own", 5),
]
ROOT_MOTIONS = [
    ("AUTO", "Auto", "In place if neither clip travels; otherwise travel", 0),
    ("IN_PLACE", "In Place", "The character stays on its spot, as game clips do", 1),
    (
        "TRAVEL",
        "Travel",
        "The character covers ground, and a clip that runs in place is given the travel of its feet",
        2,
    ),
]
ARMS = [
    ("AUTO", "Auto", "Keep a two-handed grip, a guard or a raised hand that both clips have", 0),
    ("KEEP", "Keep", "Carry both arms with the chest from the one clip's pose to the other's, whatever they do", 1),
    ("FREE", "Free", "Let the arms swing and take weight, even if they let go of something", 2),
]
OUTPUTS = [
    ("ACTION", "One Action", "A new action with the clips and the transitions", 0),
    ("STRIPS", "NLA Strips", "A new track with a strip for each clip and each transition", 1),
    ("TRANSITION", "Transition Only", "A new action with nothing but the transition, for a game engine", 2),
    ("BAKE", "Bake Deform Bones", "A copy of the armature without constraints, with every deform bone keyed", 3),
]
PARTS = [(name.upper().replace(" ", "_"), name.title(), "", number) for number, name in enumerate(PINNED_PARTS)]


listeners: list[Callable[[], None]] = []  # called whenever the artist changes a setting of the panel


def _changed(self: PropertyGroup, context: Context) -> None:
    if isinstance(self, PropertyGroup):  # and not the operator, which shares these properties
        active = getattr(context, "object", None)
        if isinstance(self.id_data, bpy.types.Scene) and active and active.type == "ARMATURE":
            self.id_data.nms.character = active.name  # type: ignore[attr-defined]
        for listener in listeners:
            listener()


def _set_changed(self: Any, context: Context) -> None:
    if self.surroundings and self.mark:  # Add Mark locks its height for as long as that means nothing
        self.mark.lock_location[2] = False
    _changed(self, context)


def _is_armature(_self: PropertyGroup, candidate: Object) -> bool:
    return candidate.type == "ARMATURE"


class JoinOptions:
    """What may differ from one join to the next."""

    direction: EnumProperty(name="Direction", items=DIRECTIONS, update=_changed, options=set())
    angle: FloatProperty(
        name="Angle",
        description="How far to turn to the character's left; a negative angle turns right",
        subtype="ANGLE",
        default=math.radians(45),
        min=-math.pi,
        max=math.pi,
        update=_changed,
        options=set(),
    )
    length: IntProperty(
        name="Length",
        description="The transition's exact length in frames; 0 gives the body the time that it needs",
        min=0,
        soft_max=120,
        update=_changed,
        options=set(),
    )
    variation: IntProperty(
        name="Variation",
        description="Another way between the same clips; 1 is the best",
        default=1,
        min=1,
        max=MOST_VARIATIONS,
        update=_changed,
        options=set(),
    )
    pace: FloatProperty(
        name="Pace",
        description="How brisk the transition is, where its length is free; 2 takes about half the time",
        default=1,
        min=PACES[0],
        max=PACES[1],
        update=_changed,
        options=set(),
    )
    arms: EnumProperty(name="Arms", items=ARMS, update=_changed, options=set())
    trim: IntProperty(
        name="Best Cut",
        description="Up to this many frames may be dropped on each side of the join, where that makes it cleaner",
        min=0,
        soft_max=60,
        update=_changed,
        options=set(),
    )


class StitchOptions(JoinOptions):
    """The options that the panel and the operator share."""

    loop: BoolProperty(
        name="Loop", description="Lead the last clip back into the first, as a cycle", update=_changed, options=set()
    )
    lock_contacts: BoolProperty(
        name="Lock Contacts",
        description="Keep planted feet, hands and knees from sliding, and the body out of the floor",
        default=True,
        update=_changed,
        options=set(),
    )
    library: BoolProperty(
        name="Use My Actions",
        description="Let the transition pass through a part of one of this character's other actions, such as a get-up",
        update=_changed,
        options=set(),
    )
    root_motion: EnumProperty(name="Root Motion", items=ROOT_MOTIONS, update=_changed, options=set())
    output: EnumProperty(name="Output", items=OUTPUTS, options=set())
    tolerance: FloatProperty(
        name="Thin Keys",
        description="Leave out the transition's keys that change a bone by less than this; 0 keys every frame",
        subtype="ANGLE",
        min=0,
        soft_max=math.radians(5),
        step=10,
        update=_changed,
        options=set(),
    )


def _mark() -> object:
    return PointerProperty(
        name="Mark",
        description="The next clip starts where this empty is, facing along its -Y axis",
        type=Object,
        update=_changed,
    )


def _is_curve(_self: PropertyGroup, candidate: Object) -> bool:
    return candidate.type == "CURVE"


def _path() -> object:
    return PointerProperty(
        name="Path",
        description="The character walks or runs along this curve, and the next clip starts at its end",
        type=Object,
        poll=_is_curve,
        update=_changed,
    )


class NMS_PG_clip(PropertyGroup, JoinOptions):
    """One clip and, from the third on, the join that leads into it."""

    action: PointerProperty(name="Action", description="The clip", type=Action, update=_changed)
    armature: PointerProperty(
        name="From",
        description="The armature that this action was made for, if it is another one and is not found by itself",
        type=Object,
        poll=_is_armature,
        update=_changed,
    )
    cycles: IntProperty(
        name="Repeat",
        description="How many times the clip plays. Its root motion adds up from one cycle to the next",
        default=1,
        min=1,
        max=MOST_REPEATS,
        update=_changed,
        options=set(),
    )
    use_range: BoolProperty(name="Range", description="Use only a part of the action", update=_changed, options=set())
    frame_start: FloatProperty(name="Start", default=1, step=100, precision=1, update=_changed, options=set())
    frame_end: FloatProperty(name="End", default=30, step=100, precision=1, update=_changed, options=set())
    fps: FloatProperty(
        name="Rate",
        description="The frames a second at which this action was made; 0 is the scene's rate",
        min=0,
        step=100,
        precision=0,
        update=_changed,
        options=set(),
    )
    expanded: BoolProperty(name="Details", description="Show the clip's range, rate and armature", options=set())
    own_join: BoolProperty(
        name="Own Join Options",
        description="Give the join into this clip options of its own",
        update=_changed,
        options=set(),
    )
    mark: _mark()
    path: _path()


class NMS_PG_pin(PropertyGroup):
    """A hand or a foot that stays on an empty for some frames of a transition."""

    part: EnumProperty(name="Part", items=PARTS, update=_changed, options=set())
    target: PointerProperty(name="On", description="The empty that it stays on", type=Object, update=_changed)
    join: IntProperty(
        name="Join", description="Which transition, from 1", default=1, min=1, update=_changed, options=set()
    )
    frame_start: IntProperty(
        name="From",
        description="Counted from the transition's first frame, which is 1",
        default=1,
        min=1,
        update=_changed,
        options=set(),
    )
    frame_end: IntProperty(name="To", default=10, min=1, update=_changed, options=set())


class NMS_PG_rate(PropertyGroup):
    """A row of `Scene.nms.rates`, named after an imported action; see `rates`."""

    fps: FloatProperty()


class NMS_PG_settings(PropertyGroup, StitchOptions):
    """`Scene.nms`."""

    version: IntProperty(default=VERSION, options={"HIDDEN"})
    first: PointerProperty(type=NMS_PG_clip)
    second: PointerProperty(type=NMS_PG_clip)
    more: CollectionProperty(type=NMS_PG_clip)
    pins: CollectionProperty(type=NMS_PG_pin)
    rates: CollectionProperty(type=NMS_PG_rate, options={"HIDDEN"})
    character: StringProperty(options={"HIDDEN"})  # the armature that was active when a setting last changed
    compare: BoolProperty(
        name="Side by Side",
        description="Play the first three variations beside each other",
        update=_changed,
        options=set(),
    )
    editing: PointerProperty(
        name="Replace",
        description="The stitch that the next one replaces. Poses that you have keyed in its transitions are kept",
        type=Action,
        update=_changed,
    )
    mark: _mark()
    path: _path()
    surroundings: PointerProperty(
        name="Surroundings",
        description="The set: the character stands on this collection's meshes, climbs them, and goes round them",
        type=Collection,
        update=_set_changed,
    )


class NMS_PG_bone(PropertyGroup):
    """A row of `Object.nms_bone_map`, named after its slot. It is a correction where `bone` is not what was found."""

    bone: StringProperty(
        name="Bone", description="The bone that plays this part", override=OVERRIDABLE, update=_changed
    )
    found: StringProperty(override=OVERRIDABLE)


def clips_of(settings: Any) -> list[Any]:
    """The clips of `Scene.nms`, in order."""
    return [settings.first, settings.second, *settings.more]


def model_path() -> str | None:
    """The model that the preferences choose, or None for the shipped one."""
    addon: bpy.types.Addon | None = bpy.context.preferences.addons.get(ADDON)
    path = getattr(addon.preferences, "model", "") if addon else ""
    return bpy.path.abspath(path) if path else None


CLASSES = (NMS_PG_clip, NMS_PG_pin, NMS_PG_rate, NMS_PG_settings, NMS_PG_bone)
