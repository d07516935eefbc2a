"""Where each line belongs: the prior of a break, its posterior, and the search for pieces."""
