"""What a path between two particular clips costs, whichever way it is steered. In: their phases. Out: `Costs`."""

from __future__ import annotations

from copy import copy
from functools import cached_property

import numpy as np

from ..join.aim import Aim
from ..join.phases import Phases
from ..join.tempo import tempo_of
from ..model import features
from ..model.features import BLOCK
from ..model.file import Model
from ..motion import body
from ..motion import rotations as rot
from ..motion.contacts import unsupported
from ..motion.resample import ramp
from ..motion.rotations import Array
from .flow import UNSUPPORTED, boundary, flow_of, mismatch
from .reaching import Reaching
from .turning import Turning

OFF_TEMPO = 16.0  # for a whole path, times the squared log of how many times too fast or too slow it is
PLAYED_BLOCK = 1.0  # for a block's time of a clip's own loop
_DIRECTED_BLOCK = 2.0  # more for any block, where a turn or a mark is asked for
_BRISK_WALK = 1.5  # m/s at which even a standing person goes to a mark; a toy's short legs go a little faster
_OUT_OF_GAIT = 10.0  # for a block on the way there that is twice as fast as that, and as the clips
_TOO_LONG = 0.15  # times the square of the blocks by which a path is longer than the change calls for, which is:
_BLOCKS_ALWAYS = 2
_BLOCKS_PER_METRE = 6  # that the hips rise or sink
_BLOCKS_PER_SECOND = 5  # that the change of pose would take at the join's tempo
_BLOCKS_PER_SPEED = 0.5  # for each m/s between the clips
_TURN_RATE = 2.6  # rad/s at which steps can turn a body
_TURNING_TOO_FAST = 12.0  # for each time that a path would have to turn faster than that
_ON_THE_WAY = 0.9  # instead of that, for each block on the way to a mark
_MOST_ROUNDS = 20

ON_THE_FLOOR = 0.6  # metres up to the hips
_HEADROOM = 0.15  # metres that the hips may rise over both clips', where both are on the floor
_RISING = 30.0  # for a block, for each metre beyond that
_SLOWING = 8.0  # for a block that stands, between clips that travel the same way; less for one that is only slower
_TRAVELLING = (1.0, 0.5)  # m/s that both clips have in one direction: surely, surely not


class Costs:
    """The costs of one join.

    `first` and `last` are (clusters,): what it costs to start and to end with each, at the phase of the clip that suits
    it best. `exits` and `entries` are those phases. `passing` is what each cluster costs in this join, beyond `Flow`.
    """

    def __init__(self, model: Model, phases: Phases) -> None:
        ends, starts, goals = phases.ends, phases.exits.blocks, phases.entries.blocks
        self.phases, self.flow, self.tempo = phases, flow_of(model.graph), tempo_of(ends)
        near = model.graph.member_for(model.clusters.nearest(np.concatenate([starts, goals])).ravel())
        near = near.reshape(len(starts) + len(goals), -1)
        leaving, entering = boundary(starts[:, -2:], leaving=True), boundary(goals[:, :2], leaving=False)
        played = [side.played[:, None] * body.FPS / ends.first.fps / BLOCK for side in (phases.exits, phases.entries)]
        self.apart = mismatch(leaving[:, None], entering)  # (exits, entries) between the two clips, in square metres
        self._played = played  # blocks of each loop, for each of its phases
        self._seams = (
            self.flow.first_costs(leaving, near[: len(starts)]),
            self.flow.last_costs(entering, near[len(starts) :]),
        )
        self._charge(0.0, self._passing(ends.start.poses, ends.goal.poses))
        braking = abs(float(rot.length(ends.start.velocity) - rot.length(ends.goal.velocity)))
        self._called_for = _BLOCKS_ALWAYS + _BLOCKS_PER_METRE * self.tempo.height_change + _BLOCKS_PER_SPEED * braking
        self._called_for += _BLOCKS_PER_SECOND * self.tempo.change / self.tempo.most

    def _charge(self, per_block: float, passing: Array) -> None:
        """Work out the costs from those of `passing` through each cluster, with so much more for a block's time."""
        waits = [(PLAYED_BLOCK + per_block) * blocks for blocks in self._played]
        first, last = (seam + wait for seam, wait in zip(self._seams, waits, strict=True))
        self.waits = waits[0] + waits[1].T  # (exits, entries): the cost of playing the loops on
        self.passing = (passing + per_block).astype(np.float32)
        self.first, self.exits = first.min(0) + self.passing, first.argmin(0)
        self.last, self.entries = last.min(0), last.argmin(0)
        self._table = [self.last.astype(np.float32)]
        self.turning, self._reaching = Turning(self.flow, self.passing, self.last), dict[bool, Reaching]()

    def reaching(self, *, faces: bool) -> Reaching:
        """The estimate for a mark that `faces` some way, or for one that leaves that free."""
        if faces not in self._reaching:
            run_ups = self.phases.entries.shifts[self.entries]
            self._reaching[faces] = Reaching(self.flow, self.passing, self.last, run_ups, faces=faces)
        return self._reaching[faces]

    @cached_property
    def directed(self) -> Costs:
        """The same join for a character who is sent somewhere, and is to lose no time over it."""
        costs = copy(self)
        vars(costs).pop("least_to_go", None)
        ends, speeds = self.phases.ends, rot.length(self.flow.shifts) * body.FPS / BLOCK
        own = max(
            _BRISK_WALK * ends.surface.size**0.25, *rot.length(np.array([ends.start.velocity, ends.goal.velocity]))
        )
        costs._charge(_DIRECTED_BLOCK, self.passing + _OUT_OF_GAIT * (speeds / own - 1).clip(0))
        return costs

    def starting_in(self, clusters: Array) -> Costs:
        """The same join for paths that start in one of some clusters, given as a (clusters,) mask, however far off."""
        costs = copy(self)
        for cached in ("least_to_go", "directed"):
            vars(costs).pop(cached, None)
        costs._seams = np.where(clusters, self.flow.block_costs, np.inf) + 0 * self._played[0], self._seams[1]
        costs._charge(0.0, self.passing)
        return costs

    def to_go(self, blocks: int) -> Array:
        """(clusters,): the least cost from each to the goal, with exactly so many blocks after it."""
        while len(self._table) <= blocks:
            self._table.append(self.flow.step_back(self._table[-1] + self.passing))
        return self._table[blocks]

    @cached_property
    def least_to_go(self) -> Array:
        """(clusters,): the least of `to_go` over one block or more. Where no good path passes, it may be too high."""
        least = self.to_go(1)
        for blocks in range(2, _MOST_ROUNDS):
            gains = self.to_go(blocks) < least
            least = np.minimum(least, self.to_go(blocks))
            if not (least[gains] < (self.first + least).min()).any():
                break
        return least

    def of_paths(self, paths: Array, aim: Aim) -> Array:
        """(n,) costs that only whole (n, blocks) paths show: being off tempo, taking long, and turning too fast."""
        blocks = paths.shape[1]
        length = _TOO_LONG * max(0, blocks - self._called_for) ** 2 if aim.position is None else _ON_THE_WAY * blocks
        length += _TURNING_TOO_FAST * max(
            0.0, abs(float(rot.wrap(aim.heading or 0))) * body.FPS / (blocks * BLOCK) / _TURN_RATE - 1
        )
        return OFF_TEMPO * self.tempo.towards(aim).path_miss(self.flow.rates[paths]) + length

    def _passing(self, start: Array, goal: Array) -> Array:
        """(clusters,), from the clips' (frames, 142) poses: keep low between low clips, and going between fast ones."""
        flow, seams = self.flow, np.stack([start[-1], goal[0]])
        highest = float(seams[:, features.HEIGHT].max())
        costs = _RISING * (flow.heights - highest - _HEADROOM).clip(0) * (highest < ON_THE_FLOOR)
        velocities = [side[:, features.STEP].mean(0) * rot.GROUND * body.FPS for side in (start, goal)]
        shared = min(float(own @ rot.unit(other)) for own, other in (velocities, velocities[::-1]))
        if shared > _TRAVELLING[1]:
            speeds = rot.length(flow.shifts) * body.FPS / BLOCK
            costs += _SLOWING * ramp(np.array(shared), *_TRAVELLING) * (1 - speeds / shared).clip(0) ** 2
        # Beside a clip that sits on a chair, blocks that do so too are not off balance.
        pace = rot.length(seams[:, features.STEP]) * body.FPS
        seated = unsupported(features.world_positions(seams[:, None])[:, 0], pace).max()
        return (costs - seated * UNSUPPORTED * flow.off_balance * flow.upright).astype(np.float32)
