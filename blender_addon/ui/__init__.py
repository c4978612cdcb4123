"""The operators, panels and preferences."""
