"""The way in: from satpy's datasets to one observation for each scene."""
