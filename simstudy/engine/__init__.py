"""Runs replicates and stores them. It knows nothing of what a study simulates."""
