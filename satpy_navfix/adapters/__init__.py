"""The thin layer between satpy and the numerical core."""
