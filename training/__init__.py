"""Training and evaluation, with torch, outside Blender. The public surface is the command, `python -m training`."""
