"""The cluster transition graph and the searches on it."""
