"""What is stored in a .blend file: the panel's properties, and each result's recipe."""
