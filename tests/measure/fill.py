"""`python -m tests.measure.fill TAKES`: how well gaps that are blanked out of real takes are filled."""

import argparse
import warnings
from pathlib import Path

import numpy as np

from nms_core import BvhWarning, fill, load_bvh
from nms_core.motion import rotations as rot
from nms_core.motion.clip import Clip, join
from nms_core.retarget.rig import bind

SECONDS = (1 / 6, 0.5, 1.0, 1.5)  # 5, 15, 30 and 45 frames at 30 FPS


def interpolated(before, after, count):
    ends = join([before[-1:], after[:1]])
    share = (np.arange(1, count + 1) / (count + 1))[:, None, None]
    places, turns = (
        pair[0] + share * (pair[1] - pair[0]) for pair in (ends.translations, rot.continuous(ends.rotations))
    )
    return Clip(before.skeleton, before.fps, places, rot.unit(turns))


def measured(take, seconds, rng):
    """The mean joint errors in cm of a fill and of linear interpolation, and whether the fill is clean."""
    beside, count = round(take.fps), round(seconds * take.fps)
    start = rng.integers(len(take) - 2 * beside - count)
    true, gap = take[start : start + 2 * beside + count], slice(beside, beside + count)
    blanked = join([true[:beside], interpolated(true[:beside], true[gap.stop :], count), true[gap.stop :]])
    (result,), rig = fill(blanked, gap.start, gap.stop - 1), bind([true])
    true_points, *others = (clip[gap].world()[0][:, list(rig.joints.values())] for clip in (true, result.clip, blanked))
    return *(100 * rig.scale * rot.length(points - true_points).mean() for points in others), result.clean


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("takes", type=Path)
    parser.add_argument("--gaps", type=int, default=100)
    arguments, rng = parser.parse_args(), np.random.default_rng(0)
    with warnings.catch_warnings(action="ignore", category=BvhWarning):
        takes = [take for take in map(load_bvh, sorted(arguments.takes.rglob("*.bvh"))) if len(take) > 4 * take.fps]
    print("| Gap, s | Error, cm | Linear, cm | Ratio | Without a fault |\n|---|---|---|---|---|")
    for seconds in SECONDS:
        rows = [measured(takes[index], seconds, rng) for index in rng.integers(len(takes), size=arguments.gaps)]
        own, linear, clean = np.mean(rows, 0)
        print(f"| {seconds:.2f} | {own:.1f} | {linear:.1f} | {own / linear:.2f} | {clean:.0%} |", flush=True)


if __name__ == "__main__":
    main()
