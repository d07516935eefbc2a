"""Where each line belongs: one posterior over the offsets of the lines, and the search for pieces that lie far."""
