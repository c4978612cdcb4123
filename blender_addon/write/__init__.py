"""From a stitch to keys, controls and strips."""
