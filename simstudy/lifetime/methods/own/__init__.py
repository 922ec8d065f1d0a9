"""A user's estimator in Python, and what it sees."""
