"""Following a path: a straight stitch is lengthened by whole strides, and then bent onto the artist's curve."""
