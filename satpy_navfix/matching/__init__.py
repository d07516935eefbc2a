"""Correlation, and the coarse and fine search. It knows no reference source by name."""
