"""Stitching clips whose skeletons are not in the tree of a body: they are put into one, and the result is put back."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

from .join.matching import check_frames
from .join.options import Options
from .motion.clip import Clip, join, spread
from .result import Stitch
from .retarget.anatomy import anatomy_of
from .retarget.between import same_skeleton

_FRAMES = 12  # of each clip

Work = Callable[[list[Clip], list[Options]], tuple[Stitch, ...]]


def as_bodies(clips: Sequence[Clip], options: Sequence[Options], work: Work) -> tuple[Stitch, ...]:
    """The results of some `work` on clips, on the first one's own skeleton. Raises `StitchError`."""
    for index, clip in enumerate(clips):
        check_frames(clip, "second" if index else "first")
    own, bone_map = clips[0].skeleton, options[0].bone_map
    alike = [replace(spread(clip, _FRAMES), skeleton=own) for clip in clips if same_skeleton(own, clip.skeleton)]
    anatomy = anatomy_of(join(alike), bone_map)

    def as_body(clip: Clip) -> Clip:
        found = anatomy if same_skeleton(own, clip.skeleton) else anatomy_of(clip, None)
        return found.onto(clip) if found else clip

    if anatomy:
        libraries = [{name: as_body(clip) for name, clip in (one.library or {}).items()} for one in options]
        options = [replace(one, library=library) for one, library in zip(options, libraries, strict=True)]
    joins = work(list(map(as_body, clips)), list(options))
    if anatomy is None:
        return joins
    whole = anatomy.back(joins[0].clip)
    return tuple(replace(one, clip=whole) for one in joins)
