"""The command for `blender -b`, and the files that it reads and writes."""
