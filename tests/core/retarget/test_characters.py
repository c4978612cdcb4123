"""Characters as they are downloaded: loose limbs, missing hands, their own stance, and rough capture."""

import os
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from nms_core import Mark, Options, RigError, load_bvh, save_bvh, stitch, stitch_all
from nms_core.example import clips
from nms_core.motion import body
from nms_core.motion import rotations as rot
from nms_core.motion.clip import from_world, moved
from nms_core.motion.ik import reach_for

from ..windows import turned
from .disguises import Bone, Disguise, plain_bones, random_disguise, rehung, without

WALK, STAND, CROUCH = clips.walk(), clips.stand(), clips.crouch()
FEET_ON_THE_ROOT = rehung(plain_bones(), LeftFoot="root", RightFoot="root")


def stitched_skin(disguise, first=WALK, second=CROUCH, **options):
    result = stitch(disguise.clip(first), disguise.clip(second), Options(up="Y", **options))
    assert result.clip.skeleton is disguise.skeleton
    return disguise.skinned(result.clip), result


@cache
def plain_skin(first=WALK, second=CROUCH, missing=()):
    return stitched_skin(Disguise(without(plain_bones(), *missing)), first, second)[0]


@pytest.mark.parametrize("seed", range(int(os.environ.get("NMS_DISGUISES", "12"))))
def test_a_disguised_character_is_stitched_as_the_plain_one(seed):
    """Clavicles move the arms by 2 cm, so a rig without them is held against the plain one without them."""
    disguise = random_disguise(np.random.default_rng(seed))
    skin, result = stitched_skin(disguise)
    plain = plain_skin(missing=tuple(sorted(set(body.NAMES) - {bone.name for bone in disguise.bones})))
    assert result.warnings == ()
    assert skin.shape == plain.shape
    assert rot.length(skin - plain).max() < 0.01


@pytest.mark.parametrize(("first", "second"), [(WALK, CROUCH), (STAND, STAND)])
def test_feet_that_hang_from_the_root_stay_on_the_shins(first, second):
    assert (
        rot.length(stitched_skin(Disguise(FEET_ON_THE_ROOT), first, second)[0] - plain_skin(first, second)).max() < 0.01
    )


def test_loose_feet_are_found_without_a_skin_and_in_a_bvh_file(tmp_path):
    disguise = Disguise(FEET_ON_THE_ROOT, skinned=False)
    for name, clip in (("walk", WALK), ("crouch", CROUCH)):
        save_bvh(disguise.clip(clip), tmp_path / f"{name}.bvh")
    first, second = (load_bvh(tmp_path / f"{name}.bvh") for name in ("walk", "crouch"))
    (result,) = stitch_all([first, second], Options(direction="left"))
    positions, names = result.clip.world()[0], first.skeleton.names
    shins = rot.length(positions[:, names.index("LeftFoot")] - positions[:, names.index("LeftLeg")])
    assert result.clean
    assert np.ptp(shins) < 1e-3


@pytest.mark.parametrize("fingers", [0, 3])
def test_hands_may_be_missing(fingers):
    bones = without(FEET_ON_THE_ROOT, "LeftHand", "RightHand")
    for side, sign in zip(body.SIDES, (1, -1), strict=True):
        bones += [
            Bone(f"{side}Finger{n}", side + "ForeArm", side + "ForeArm", (0.33 * sign, 0, 0.02 * n))
            for n in range(fingers)
        ]
    skin, result = stitched_skin(Disguise(bones), direction="left")
    assert result.warnings == ()
    assert (
        np.abs(np.diff(result.clip.translations[:, len(bones) - 2 * fingers :], axis=0)).max(initial=0) < 1e-6
        or not fingers
    )
    assert abs(skin[result.start : result.stop, :, 1].min()) < 0.02


def test_skin_that_belongs_to_no_part_of_the_body_is_named():
    bones = [bone._replace(parent="root", follows="Spine") if bone.name == "Spine" else bone for bone in plain_bones()]
    disguise = Disguise(rehung(bones, Spine1="Hips"))
    first, second = disguise.clip(WALK), disguise.clip(CROUCH)
    for clip in (first, second):  # the belly slides about on the body
        clip.translations[:, disguise.skeleton.names.index("Spine"), 0] += np.linspace(0, 0.3, len(clip))
    assert any("'Spine' does not move with the body" in one for one in stitch(first, second, Options(up="Y")).warnings)


def test_a_shoulder_that_an_animator_pulls_out_of_its_socket_is_no_tear():
    disguise = Disguise(plain_bones())
    first, second = disguise.clip(WALK), disguise.clip(CROUCH)
    first.translations[:, disguise.skeleton.names.index("LeftArm"), 1] += 0.06 * np.sin(np.arange(len(first)) / 5)
    assert stitch(first, second, Options(up="Y")).warnings == ()


def test_a_foot_that_leaves_its_leg_is_refused_for_that_reason():
    disguise = Disguise(FEET_ON_THE_ROOT)
    first = disguise.clip(WALK)
    first.translations[:, disguise.skeleton.names.index("LeftFoot"), 0] += np.linspace(0, 0.5, len(first))
    with pytest.raises(RigError, match="'LeftFoot' does not hang from 'LeftLeg', and does not move with it"):
        stitch(first, disguise.clip(CROUCH), Options(up="Y"))


def on_heels(clip, pitch):
    """With the feet pitched down about their balls, and the body raised to match."""
    positions, matrices = clip.world()
    turn, ball = rot.from_vector(np.array([pitch, 0, 0])), body.OFFSETS[body.INDEX["LeftToeBase"]]
    rise = ball - turn @ ball
    ankles, positions = positions[:, body.both("Foot")] + matrices[:, body.both("Foot")] @ rise, positions + rise
    for side, (limb, hinge) in enumerate(body.LEGS):
        reach_for(body.SKELETON, positions, matrices, limb, hinge, ankles[:, side])
        matrices[:, limb[2]] = matrices[:, limb[2]] @ turn
        positions[:, limb[2] + 1] = positions[:, limb[2]] + matrices[:, limb[2]] @ ball
    return from_world(body.SKELETON, clip.fps, positions, matrices)


def slopes_of_standing_feet(clip):
    positions = clip.world()[0]
    feet = rot.unit(positions[:, body.both("Foot")] - positions[:, body.both("ToeBase")])
    standing = rot.length(np.gradient(positions[:, body.both("ToeBase")], axis=0)).argmin(1)
    return np.degrees(np.arcsin(feet[np.arange(len(feet)), standing, 1]))


@pytest.mark.parametrize("first", [STAND, WALK])
def test_heels_stay_raised(first):
    first, second = (on_heels(clip, np.radians(35)) for clip in (first, STAND))
    result = stitch(first, second, Options(direction="back"))
    assert (
        slopes_of_standing_feet(result.clip[result.start : result.stop]).min()
        > slopes_of_standing_feet(second).mean() - 12
    )
    assert result.clean


def test_an_animals_long_foot_keeps_its_angle():
    offsets = body.OFFSETS.copy()
    offsets[body.both("ToeBase")] = (0, -0.22, 0.2)
    skeleton = replace(body.SKELETON, rest_translations=offsets)
    rest = skeleton.rest()[np.zeros(1, int)]
    for part, angle in (("UpLeg", -0.45), ("Leg", 1.0), ("Foot", -0.55)):
        rest.rotations[0, body.both(part)] = rot.about(np.eye(3)[0], np.array(angle))
    stand = moved(
        replace(STAND, skeleton=replace(skeleton, rest_rotations=rest.rotations[0])), np.eye(3), 0.17 * rot.UP
    )
    stand.translations[:, 1:] = offsets[1:]
    result = stitch(stand, stand, Options(direction="back"))
    assert (
        slopes_of_standing_feet(result.clip[result.start : result.stop]).min()
        > slopes_of_standing_feet(stand).mean() - 12
    )


@pytest.mark.parametrize("first", [STAND, WALK])
def test_bent_knees_stay_bent_on_the_way_to_a_mark(first):
    def bent(clip):
        positions, matrices = clip.world()
        lower = positions - 0.17 * rot.UP
        for limb, hinge in body.LEGS:
            reach_for(body.SKELETON, lower, matrices, limb, hinge, positions[:, limb[2]])
        return from_world(body.SKELETON, clip.fps, lower, matrices)

    result = stitch(bent(first), bent(STAND), Options(mark=Mark((1, 0, 5), (0, 0, 1))))
    assert result.clip.translations[:, 0, 1].max() < 0.93 - 0.17 + 0.06
    assert result.clean


def test_a_hunch_is_kept():
    hunched = turned(turned(STAND, "Spine1", [0.45, 0, 0]), "Spine2", [0.35, 0, 0])
    result = stitch(hunched, hunched, Options(direction="back"))
    chest = result.clip.world()[1][:, body.INDEX["Spine2"]]
    assert np.degrees(np.arccos(chest[:, 1, 1])).min() > np.degrees(0.8) - 12


@pytest.mark.parametrize("fps", [30, 120])
def test_jitter_flings_no_limb_at_the_seam(fps):
    walk, run = clips.walk(fps=fps), clips.walk(1.2, fps, speed=3.2, stride=0.6)
    noise = rot.from_vector(np.random.default_rng(0).normal(0, np.radians(1), walk.translations.shape))
    rough = replace(walk, rotations=rot.multiply(walk.rotations, rot.to_quaternion(noise)))
    options = Options(length=0.8)  # otherwise the noise may tip the choice between two equally good lengths
    smooth, shaken = (stitch(one, run, options).clip[len(walk) :][: fps // 4].world()[0] for one in (walk, rough))
    assert rot.length(shaken - smooth).max() < 0.08


def test_a_second_skeleton_stands_on_the_floor_of_a_first_that_never_has_a_flat_foot():
    first = moved(on_heels(STAND, 0.6), np.eye(3), -0.9 * rot.UP)
    taller = Disguise(plain_bones(), scale=1.2, skinned=False).clip(WALK)
    result = stitch(first, taller, Options(up="Y"))
    assert result.clip[result.stop :].world()[0][:, body.both("ToeBase"), 1].min() == pytest.approx(-0.88, abs=0.04)


def test_a_clip_that_only_flinches_is_given_no_travel():
    """Its feet shuffle back once, as KayKit's do in Hit_A."""
    positions, matrices = clips.stand(0.67).world()
    share = np.linspace(0, 1, len(positions))
    back = np.interp(share, [0, 0.1, 0.9, 1], [0, 0.09, 0, 0])[:, None] * [0, 0, 1]
    for limb, hinge in body.LEGS:
        reach_for(body.SKELETON, positions, matrices, limb, hinge, positions[:, limb[2]] + 1.6 * back + 0.02 * rot.UP)
    flinch = from_world(body.SKELETON, 30, positions, matrices)
    result = stitch(flinch, STAND, Options(root_motion="travel"))
    assert np.array_equal(result.clip.translations[: len(flinch)], flinch.translations)
