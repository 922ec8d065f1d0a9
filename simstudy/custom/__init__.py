"""A study that the user writes in plain Python."""
