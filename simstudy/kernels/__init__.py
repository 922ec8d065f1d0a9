"""From a formula to compiled code: derivatives, vector math, the optimiser and the cache."""
