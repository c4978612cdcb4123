"""What is wrong with a finished transition, and how to tell the artist."""
