"""Many corrected scenes on one map, after Marçal and Slater."""
