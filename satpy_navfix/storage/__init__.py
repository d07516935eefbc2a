"""Files that users keep or supply: safe writing, control points and the report page."""
