"""Skeletons, clips, rotations, resampling and BVH."""
