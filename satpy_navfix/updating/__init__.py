"""Write copies of netCDF and HDF5 inputs, with new positions and angles and nothing else changed."""
