"""The project's own character, with a few clips and a small set, all made from formulas."""
