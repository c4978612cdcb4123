"""All that a host application, such as the Blender add-on, uses of the core beyond the public API.

A host imports `nms_core` and this module, and nothing else of the core. It ships with the core that it was written
for, so unlike the public API these names may change between releases.
"""

from .batch import runner
from .batch import settings as job_settings
from .batch.bvh_job import stitched_files
from .batch.figures import check_strictly, describe
from .batch.jobs import Job, expanded, file_name, load_jobs, pair_outputs
from .batch.touched import FileSet, gltf_part, read_by
from .constraints.window import MARGIN, bridge, margin_frames, margins
from .example import clips as example_clips
from .example import sets as example_sets
from .example.mannequin import mannequin, rest_positions
from .files import written_whole
from .fill import fill_between, kept_spans
from .join.options import DIRECTIONS, MOST_VARIATIONS, PACES, PINNED_PARTS
from .key_poses import KeyPoses, through_key_poses
from .model.card import card_lines
from .motion import body
from .motion import rotations as rot
from .motion.chain import chain_of
from .motion.clip import from_world, join, moved, world_of
from .motion.resample import cubic, ease, smooth
from .motion.rotations import Array
from .repeat import MOST_REPEATS, NO_CYCLE, period_of
from .result import is_on_a_treadmill, posed_joints, rig_of, variation_of, warnings_in
from .retarget.anatomy import Anatomy, anatomy_of
from .retarget.between import onto, same_skeleton
from .retarget.bone_map import load_bone_map, save_bone_map
from .retarget.ground import treadmill
from .retarget.mapping import SLOTS, map_joints
from .retarget.rig import Rig, bind
from .retarget.transfer import to_body
from .sequence import Known, sequence_steps
from .sketch import Sketch, footprints, mark_at_end, sketch, way_of
from .steps import Steps, as_part, completed
from .world.surroundings import check_triangle_count, transformed

__all__ = [  # noqa: RUF022 (grouped by use)
    # A finished stitch: the rig that it was made on, its warnings and figures
    "rig_of", "is_on_a_treadmill", "posed_joints", "variation_of", "warnings_in", "describe", "check_strictly",
    # What a preview draws
    "Sketch", "sketch", "way_of", "footprints", "mark_at_end",
    # Work in steps
    "Steps", "as_part", "completed", "sequence_steps", "Known",
    # Key poses, and clips that repeat
    "KeyPoses", "through_key_poses", "MOST_REPEATS", "NO_CYCLE", "period_of",
    # Filling the gaps between clips that stay where they are
    "fill_between", "kept_spans",
    # Keys that meet the clips as the transition does
    "MARGIN", "bridge", "margin_frames", "margins",
    # Clips and rotations
    "Array", "body", "rot", "chain_of", "cubic", "ease", "from_world", "join", "moved", "smooth", "world_of",
    # Rigs and bone maps
    "Rig", "SLOTS", "bind", "map_joints", "load_bone_map", "save_bone_map", "onto", "same_skeleton", "to_body",
    "treadmill", "Anatomy", "anatomy_of",
    # The set
    "check_triangle_count", "transformed",
    # The example
    "example_clips", "example_sets", "mannequin", "rest_positions",
    # What a panel offers
    "DIRECTIONS", "MOST_VARIATIONS", "PACES", "PINNED_PARTS", "card_lines",
    # Batches
    "FileSet", "Job", "expanded", "file_name", "job_settings", "load_jobs", "pair_outputs",
    "gltf_part", "read_by", "runner", "stitched_files", "written_whole",
]  # fmt: skip
