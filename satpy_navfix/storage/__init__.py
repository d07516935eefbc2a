"""Files that users keep: safe writing, saved fixes and control points."""
