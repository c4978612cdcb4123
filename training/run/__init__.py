"""What every stage runs in: presets, the training loop, several processes, and the work folder's record."""
