"""From a candidate to the transition on the artist's rig: timing, seams, contacts and travel."""
