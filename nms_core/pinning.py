"""The animator's pins. In: a stitch, and options with pins. Out: the same with those hands and feet on their spots."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .check.measure import worst_moments
from .constraints.pins import on_spot
from .constraints.pose import Context
from .constraints.window import MARGIN, MOMENT, margin_frames
from .errors import StitchError
from .finish.extras import carry_extras
from .finish.supports import measured_supports
from .finish.transition import meet_constraints
from .join.options import PINNED_PARTS, Options
from .join.surface import ON_FEET
from .motion import body
from .motion.resample import ramp
from .result import Stitch, is_on_a_treadmill, rig_of, with_warnings


def with_pins(result: Stitch, options: Options) -> Stitch:
    """A stitch whose transition meets the options' pins, beside all that it met before. Raises `StitchError`."""
    if not options.pins:
        return result
    rig, ends, fps, count = rig_of(result), result.workings.ends, result.clip.fps, result.stop - result.start
    slots = [PINNED_PARTS[pin.part] for pin in options.pins]
    arms = tuple(side for side in ends.holds.arms if body.SIDES[side] + "Hand" not in slots)
    holds = ends.holds._replace(arms=arms, grip=ends.holds.grip and 0 in arms)
    context = Context(replace(ends, holds=holds, scenery=ends.scenery_of_stitch), options.briskness)
    leaving, arriving = margin_frames(result.start, len(result.clip) - result.stop)
    window = np.concatenate([leaving, np.arange(result.start, result.stop), result.stop + arriving])
    pose = context.in_set(context.pose_of(rig.bare.to_stage(rig.bared(result.clip[window]))))
    supports, frames, pins = measured_supports(pose), np.arange(len(window)) - MARGIN, []
    for pin, slot in zip(options.pins, slots, strict=True):
        first, last = round(pin.start * fps), round(pin.stop * fps)
        if first >= count:
            raise StitchError(f"the {pin.part}'s pin starts after the transition's {count} frames; lengthen that")
        away = np.maximum(first - frames, frames - last) / fps
        if slot.endswith("Foot"):
            supports[away < 2 * MOMENT, ON_FEET[slot.startswith("Right")]] = 0
        pins.append(on_spot(pose, slot, rig.upright @ pin.position * rig.scale, ramp(away, 0, 2 * MOMENT), pin.part))
    on_a_treadmill = is_on_a_treadmill(result)
    held = supports if options.lock_contacts and not on_a_treadmill else None
    pose, constraints = meet_constraints(pose, held, context, 1.0, planned=True, pins=pins)

    made, rows = rig.bare.from_stage(pose.clip()[MARGIN:-MARGIN]), np.ix_(window[MARGIN:-MARGIN], rig.bare_joints)
    clip = result.clip[np.arange(len(result.clip))]
    clip.translations[rows], clip.rotations[rows] = made.translations, made.rotations
    carry_extras(clip, result.start, result.stop, ends, swing=False)
    moments = worst_moments(pose, constraints, context, result.start)
    kinds = {"grip", "pop", "through", "touch", *(() if on_a_treadmill else ("skate", "dig", "topple", "bend"))}
    faults = [one for one in moments if one.severity > 1 and one.kind in kinds]
    faults += [one for one in result.faults if one.kind not in kinds]
    return with_warnings(replace(result, clip=clip, faults=tuple(sorted(faults, key=lambda one: -one.severity))))
