"""Users' own files: control points, orbits, and images that have no geolocation yet."""
