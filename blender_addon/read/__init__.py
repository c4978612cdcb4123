"""From the artist's armature and actions to the core's clips."""
