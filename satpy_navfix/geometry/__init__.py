"""Pixel to ground and back, lines of sight, orbits and scan lines."""
