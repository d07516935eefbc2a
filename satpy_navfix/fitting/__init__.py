"""A robust Bayesian least-squares adjustment: from matches to a model of the error, with its uncertainty."""
