"""The example that the README runs, and the pictures of the docs."""

from nms_core.example import clips, sets

__all__ = ["clips", "sets"]
