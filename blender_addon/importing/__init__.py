"""Bringing clips into the file: from FBX, glTF and BVH files, and from the built-in example."""
