"""From a rectangle of cells to subjects with their curves."""
