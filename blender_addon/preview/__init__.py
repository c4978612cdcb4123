"""A stitch that is shown before any key is kept: its state, its playback and its drawing."""
