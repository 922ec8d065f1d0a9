"""Whether a fitted model agrees with its data."""
