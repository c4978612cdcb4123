"""What turns a generated transition into one that fits the artist's rig: seams, contacts, IK."""
