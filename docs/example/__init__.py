"""The README's example. Start it with docs/example/run."""
