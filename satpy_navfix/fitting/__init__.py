"""From matches to a model of the error, with its uncertainty."""
