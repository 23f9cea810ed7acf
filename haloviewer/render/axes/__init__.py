"""The axes of a picture, with their ticks, labels and grids."""
