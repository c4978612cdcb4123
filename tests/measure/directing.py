"""`python -m tests.measure.directing FOLDER`: random marks after captured clips, and real turns that are made again."""

import argparse
from functools import cache
from pathlib import Path

import numpy as np

from nms_core import Mark, Options, load_bvh, load_model, stitch
from nms_core.batch.figures import quality
from nms_core.motion import body
from nms_core.motion import rotations as rot
from nms_core.motion.resample import runs, smooth
from nms_core.retarget.between import same_skeleton
from nms_core.retarget.rig import bind

from .steering import hips_of

UPRIGHT = 0.7  # metres up to the hips
TURNING, A_TURN = 0.5, 1.0  # rad/s while a turn lasts, and the radians that it must add up to

take_at = cache(load_bvh)


def draw_clip(paths, rng):
    """One second of a random take, in which the body is upright."""
    while True:
        take = take_at(paths[rng.integers(len(paths))])
        start = rng.integers(max(1, len(take) - round(take.fps)))
        clip = take[start : start + round(take.fps)]
        points = hips_of(bind([clip]), clip)[2]
        if (points[:, 0, 1] - body.clearance(points)).min() > UPRIGHT:
            return clip


def to_a_mark(paths, model, rng):
    """Whether it is clean, its slide, its seconds, and whether those are within 2 and the way at 0.8 m/s."""
    first, second = draw_clip(paths, rng), draw_clip(paths, rng)
    while not same_skeleton(first.skeleton, second.skeleton):
        second = draw_clip(paths, rng)
    rig, distance, (bearing, facing) = bind([first, second]), 4 * rng.random() ** 0.5, rng.uniform(0, 2 * np.pi, 2)
    spot = hips_of(rig, first)[0][-1] + distance * rot.turn(bearing)[:, 2]
    options = Options(mark=Mark(spot / rig.scale, rot.turn(facing)[:, 2]))
    result = stitch(first, second, options, model)
    return result.clean, quality(result, options)["slide_cm_s"], result.seconds, result.seconds <= 2 + distance / 0.8


def real_turns(paths):
    """Each turn on foot with half a second of its take on both sides: those two clips, its angle and its seconds."""
    for take in map(take_at, paths):
        (_, headings, points), half = hips_of(bind([take]), take), round(take.fps / 2)
        rates = smooth(np.gradient(headings), 0.2 * take.fps) * take.fps
        for span in (span for sign in (1, -1) for span in runs(sign * rates > TURNING)):
            around, angle = slice(span.start - half, span.stop + half), headings[span][-1] - headings[span][0]
            if around.start < 0 or around.stop > len(take) or not A_TURN < abs(angle) < np.pi + 0.2:
                continue
            if (points[around, 0, 1] - body.clearance(points[around])).min() > UPRIGHT:
                turn = headings[span.stop] - headings[span.start - 1]
                clips = take[around.start : span.start], take[span.stop : around.stop]
                yield *clips, turn, (span.stop - span.start) / take.fps


def turned_again(first, second, turn, seconds, model):
    """Whether it is clean, and its time against the real turn's."""
    rig = bind([first, second])
    facing = rot.turn(hips_of(rig, first)[1][-1] + turn)[:, 2]
    result = stitch(first, second, Options(mark=Mark(facing=facing)), model)
    return result.clean, result.seconds / seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--marks", type=int, default=200)
    parser.add_argument("--turns", type=int, default=100, help="at most")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--model", type=Path)
    arguments = parser.parse_args()
    rng, paths = np.random.default_rng(arguments.seed), sorted(arguments.folder.rglob("*.bvh"))
    model = load_model(arguments.model)
    if arguments.marks:
        clean, slide, seconds, timely = np.mean([to_a_mark(paths, model, rng) for _ in range(arguments.marks)], 0)
        print(
            f"{arguments.marks} marks: {clean:.0%} without a fault, a slide of {slide:.1f} cm/s, "
            f"{seconds:.2f} s, and {timely:.0%} in time."
        )
    if arguments.turns and (turns := list(real_turns(paths))):
        chosen = rng.permutation(len(turns))[: arguments.turns]
        clean, ratios = np.array([turned_again(*turns[index], model) for index in chosen]).T
        print(f"{len(chosen)} turns: {clean.mean():.0%} without a fault, in {np.median(ratios):.2f} times their time.")


if __name__ == "__main__":
    main()
