"""The Transformer that turns a cluster path into motion, with its losses and its training."""
