"""Correlation, and the coarse and fine search. It knows no kind of evidence by name."""
