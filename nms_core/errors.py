"""The errors for bad input. Each message names the cause and, where there is one, the remedy."""


class StitchError(ValueError):
    """Input that cannot be stitched. The message is one line, fit to show to an artist."""


class BvhError(StitchError):
    """A BVH file that cannot be read, or a clip that BVH cannot hold."""


class RigError(StitchError):
    """A skeleton that is no humanoid, or a bone map that does not fit it."""


class ModelError(StitchError):
    """A model file that is missing, damaged or too new."""
