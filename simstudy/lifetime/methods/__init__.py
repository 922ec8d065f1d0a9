"""What is done with a sample: estimators, intervals, priors, losses and derived quantities."""
