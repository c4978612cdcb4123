"""From two ends and an aim to paths through the cluster transition graph."""
