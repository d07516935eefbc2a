"""From a scene's files to corrected maps, pictures, netCDF files and updated copies."""
