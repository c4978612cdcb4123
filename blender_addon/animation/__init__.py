"""Actions, slots, channels, keys and poses as arrays, across Blender's versions."""
