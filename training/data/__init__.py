"""From a folder of takes to a library of clean features."""
