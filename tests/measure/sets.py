"""`python -m tests.measure.sets SEED`: random sets, walked through by the project's own character."""

import argparse
from collections import Counter
from typing import NamedTuple

import numpy as np

from docs.example import clips, sets
from nms_core import Mark, Options, StitchError, stitch
from nms_core.motion import body
from nms_core.motion import rotations as rot

KINDS = ("stairs", "stairs with a landing", "slope", "bumps", "obstacles")
THROUGH = 0.03  # metres


class Drawn(NamedTuple):
    """A set around the origin, with its mark."""

    solids: list
    mark: np.ndarray
    facing: float
    waves: np.ndarray | None = None  # (n, 4) that make bumpy ground: radians a metre along X and Z, phase, height

    def bumps_at(self, points):
        flat = np.clip(np.minimum(points[..., 2] - 0.8, self.mark[2] - 0.7 - points[..., 2]), 0, 1)
        return flat * (np.sin(points[..., ::2] @ self.waves[:, :2].T + self.waves[:, 2]) @ self.waves[:, 3])

    def heights(self, points):
        if self.waves is None:
            return sets.heights_over(self.solids, points)
        return points[..., 1] - self.bumps_at(points)

    def triangles(self):
        if self.waves is None:
            return sets.triangles_of(self.solids)
        grid = np.stack(np.meshgrid(np.arange(-5, 5, 0.1), [0.0], np.arange(-8, 14, 0.1), indexing="ij"), -1)[:, 0]
        grid[..., 1] = self.bumps_at(grid)
        a, b, c, d = grid[:-1, :-1], grid[1:, :-1], grid[1:, 1:], grid[:-1, 1:]
        return np.concatenate([np.stack(one, -2).reshape(-1, 3, 3) for one in ((a, b, c), (a, c, d))])


def draw(kind, rng):
    start, sign, skew = rng.uniform(1.3, 2.5), rng.choice([-1, 1]), rng.uniform(-0.15, 0.15)
    if kind.startswith("stairs"):
        riser, tread, solids, height = sign * rng.uniform(0.12, 0.2), rng.uniform(0.27, 0.34), [], 0.0
        for _ in range(1 + kind.endswith("landing")):
            steps = int(rng.integers(3, 8))
            solids += sets.stairs(start, steps, riser, tread, height)
            start, height = start + (steps - 1) * tread + rng.uniform(1.0, 1.8), height + steps * riser
        solids, mark = [*solids, sets.floor(min(0, height))], np.array([0, height, start])
        return Drawn(sets.placed(solids, np.zeros(3), skew), rot.turn(skew) @ mark, skew)
    if kind == "slope":
        run = rng.uniform(2, 4)
        rise = sign * run * np.tan(np.radians(rng.uniform(5, 25)))
        mark = np.array([rng.uniform(-1.5, 1.5), rise, start + run + rng.uniform(0.8, 1.5)])
        return Drawn(sets.ramp((start, start + run), rise), mark, skew)
    mark = np.array([rng.uniform(-1.5, 1.5), 0, rng.uniform(5, 8)])
    if kind == "bumps":
        waves = np.column_stack([rng.normal(0, 2.2, (6, 2)), rng.uniform(0, 7, 6), rng.uniform(0.01, 0.035, 6)])
        return Drawn([], mark, skew, waves)
    solids = [sets.floor()]
    for _ in range(rng.integers(1, 6)):
        x, z = rng.uniform(0.1, 0.5, 2)
        spot = np.array([rng.uniform(-1.5, 1.5), 0, rng.uniform(2, mark[2] - 1.6)])
        solids += sets.placed([sets.block((-x, x), (-z, z), rng.uniform(0.5, 2.5))], spot, rng.uniform(0, np.pi))
    return Drawn(solids, mark, rng.uniform(-1.5, 1.5))


def outcome(drawn, first, second):
    """Whether a stitch is clean, has a fault that it tells of, is refused, or goes through the set silently."""
    origin = first.translations[-1, 0] * rot.GROUND
    mark = Mark(origin + drawn.mark, rot.turn(drawn.facing)[:, 2])
    try:
        result = stitch(first, second, Options(mark=mark, surroundings=drawn.triangles() + origin, up="Y"))
    except StitchError:
        return "refused"
    joints = result.clip[result.start : result.stop + 1].world()[0] - origin
    bones = np.linspace(joints[:, 1:], joints[:, list(body.SKELETON.parents[1:])], 4)
    soles = joints[:, body.both("Foot", "ToeBase")] - body.RADII[body.both("Foot", "ToeBase"), None] * rot.UP
    inside = min(drawn.heights(bones).min(), drawn.heights(soles).min()) < -THROUGH
    missed = rot.length(joints[-1, 0, ::2] - drawn.mark[::2]) > 0.1 or abs(soles[-1, :, 1].min() - drawn.mark[1]) > 0.1
    return "warned" if not result.clean else "silent" if inside or missed else "clean"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seed", type=int)
    parser.add_argument("--count", type=int, default=100)
    arguments = parser.parse_args()
    rng, counts = np.random.default_rng(arguments.seed), {kind: Counter() for kind in KINDS}
    for index in range(arguments.count):
        kind, ends = KINDS[index % len(KINDS)], [clips.walk(phase=rng.random()), clips.stand()]
        counts[kind][outcome(draw(kind, rng), *(ends[side] for side in rng.integers(2, size=2)))] += 1
    for kind, count in (*counts.items(), ("all", sum(counts.values(), Counter()))):
        print(f"{kind}: " + ", ".join(f"{count[name]} {name}" for name in ("clean", "warned", "refused", "silent")))


if __name__ == "__main__":
    main()
