"""The surroundings that a character moves in."""
