"""From paths to candidate transitions on the 22 joints, and their first ranking."""
