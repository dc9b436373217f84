"""Every pixel of a cube, in tiles."""
