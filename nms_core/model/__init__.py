"""The model file, its features and the networks' forward passes."""
