"""The scan-function resampler."""
