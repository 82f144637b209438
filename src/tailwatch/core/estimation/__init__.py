"""Maximum likelihood and Bayesian estimation."""
