"""Measurements of accuracy, safety and speed. Run each as ``python -m benchmarks.<name>``."""
