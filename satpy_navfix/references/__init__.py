"""What the ground should look like: shorelines, elevation and chip libraries."""
