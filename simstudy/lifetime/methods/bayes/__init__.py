"""Priors, posteriors, their samplers and approximations, and losses."""
