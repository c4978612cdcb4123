"""`python -m tests.measure.steering FOLDER`: directions, marks and variations on pairs of walks and runs."""

import argparse
from pathlib import Path

import numpy as np

from nms_core import Mark, Options, load_bvh, stitch
from nms_core.batch.figures import quality
from nms_core.join.options import DIRECTIONS
from nms_core.motion import body
from nms_core.motion import rotations as rot
from nms_core.motion.resample import cubic
from nms_core.retarget.between import same_skeleton
from nms_core.retarget.rig import bind
from nms_core.retarget.transfer import to_body

WALKING = 0.7  # m/s
VISIBLE = 0.05  # metres


def hips_of(rig, clip):
    """The hips' way along the floor in metres, and their headings."""
    positions, matrices = to_body(rig, rig.to_stage(clip)).world()
    return positions[:, 0] * rot.GROUND, rot.headings(matrices[:, 0]), positions


def draw_pairs(folder, count, rng):
    """One-second clips on the same skeleton, each upright and covering ground."""
    paths, clips = sorted(folder.rglob("*.bvh")), []
    while len(clips) < 2 * count:
        take = load_bvh(paths[rng.integers(len(paths))])
        start = rng.integers(max(1, len(take) - round(take.fps)))
        clip = take[start : start + round(take.fps)]
        way, _, points = hips_of(bind([clip]), clip)
        upright = (points[:, 0, 1] - body.clearance(points)).min() > 0.7
        if (
            upright
            and rot.length(way[-1] - way[0]) > WALKING
            and (len(clips) % 2 == 0 or same_skeleton(clips[-1].skeleton, clip.skeleton))
        ):
            clips.append(clip)
    return list(zip(clips[::2], clips[1::2], strict=True))


def figures(first, second, rng):
    """For each kind of steering: seconds, slide, degrees missed, centimetres missed."""
    rig, rows = bind([first, second]), {}
    way, headings, _ = hips_of(rig, first)
    bearing, facing = rng.uniform(0, 2 * np.pi, 2)
    spot = way[-1] + rng.uniform(1, 4) * rot.turn(bearing)[:, 2]
    choices = {"auto": Options(), **{name: Options(direction=name) for name in DIRECTIONS}}
    choices["mark"] = Options(mark=Mark(tuple(spot / rig.scale), tuple(rot.turn(facing)[:, 2])))
    for name, options in choices.items():
        result = stitch(first, second, options)
        onward, turned, _ = hips_of(rig, result.clip[result.stop :])
        x, _, z = onward[-1] - onward[0]
        miss = (
            turned[0] - facing if options.mark else np.arctan2(x, z) - headings[-1] - np.radians(options.degrees or 0)
        )
        off = 100 * rot.length(onward[0] - spot) if options.mark else 0
        rows[name] = (result.seconds, quality(result, options)["slide_cm_s"] or 0, abs(np.degrees(rot.wrap(miss))), off)
    return rows


def variations_differ(first, second):
    rig, tracks = bind([first, second]), []
    for number in (1, 2, 3):
        result = stitch(first, second, Options(variation=number))
        points = hips_of(rig, result.clip[result.start : result.stop + 1])[2]
        tracks.append(cubic(points, np.linspace(0, len(points) - 1, 10)))
    return min(rot.length(tracks[a] - tracks[b]).mean() for a, b in ((0, 1), (0, 2), (1, 2))) > VISIBLE


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--pairs", type=int, default=50)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    rng = np.random.default_rng(arguments.seed)
    pairs = draw_pairs(arguments.folder, arguments.pairs, rng)
    rows = [figures(*pair, rng) for pair in pairs]
    print("| Steering | Seconds | Slide, cm/s | Against Auto | Within 15° | Worst miss |\n|---|---|---|---|---|---|")
    free = np.mean([row["auto"][1] for row in rows])
    for name in rows[0]:
        seconds, slide, degrees, centimetres = np.array([row[name] for row in rows]).T
        met = f"{(degrees < 15).mean():.0%} | {degrees.max():.1f}°" + f", {centimetres.max():.1f} cm" * (name == "mark")
        cells = [name, f"{seconds.mean():.2f}", f"{slide.mean():.1f}", f"{slide.mean() / free:.2f}"]
        print("|", " | ".join([*cells, " | " if name == "auto" else met]), "|")
    share = np.mean([variations_differ(*pair) for pair in pairs])
    print(f"\nThe first three variations all differ in {share:.0%} of the pairs.")


if __name__ == "__main__":
    main()
