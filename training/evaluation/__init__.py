"""`python -m training evaluate`: the paper's metrics, for a model and its baselines in one run."""
