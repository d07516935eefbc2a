"""The way out: corrected areas, moved pixels, and the datasets that carry them."""
