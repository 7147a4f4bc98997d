"""From the bytes of a file to a rectangle of cells."""
