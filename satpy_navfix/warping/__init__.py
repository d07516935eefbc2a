"""From a model to corrected areas and moved pixels."""
