"""Neural motion stitching on NumPy alone. The names in `__all__` are the public API; docs/api.md describes them."""

from .check.faults import Fault
from .errors import BvhError, ModelError, RigError, StitchError
from .fill import fill
from .join.options import Mark, Options, Pin
from .model.file import Model, load_model
from .motion.bvh_read import BvhWarning, load_bvh
from .motion.bvh_write import save_bvh
from .motion.clip import Clip, Skeleton, Skin
from .repeat import repeated
from .result import Stitch
from .routes import stitch
from .sequence import stitch_all
from .world.obj import load_obj
from .world.surroundings import Surroundings

__version__ = "0.2.0"
__all__ = [
    "BvhError",
    "BvhWarning",
    "Clip",
    "Fault",
    "Mark",
    "Model",
    "ModelError",
    "Options",
    "Pin",
    "RigError",
    "Skeleton",
    "Skin",
    "Stitch",
    "StitchError",
    "Surroundings",
    "fill",
    "load_bvh",
    "load_model",
    "load_obj",
    "repeated",
    "save_bvh",
    "stitch",
    "stitch_all",
]
