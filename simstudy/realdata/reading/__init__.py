"""From a user's table to records of units, with an account of every row and column."""
