"""The add-on's preferences: which model to use, with its card."""

# mypy: disable-error-code="valid-type"
from bpy.props import StringProperty
from bpy.types import AddonPreferences, Context

from ..settings.properties import ADDON, model_path
from .panel import draw_card


class NMS_Preferences(AddonPreferences):
    """Which model to use."""

    bl_idname = ADDON

    model: StringProperty(
        name="Model",
        description="A model that you trained yourself; leave it empty for the one that comes with the add-on",
        subtype="FILE_PATH",
    )

    def draw(self, _context: Context) -> None:
        """Draw the file's field, and under it the model's card."""
        self.layout.prop(self, "model")
        draw_card(self.layout, model_path())


CLASSES = (NMS_Preferences,)
