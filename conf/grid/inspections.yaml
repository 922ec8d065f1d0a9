# What is lost when failures are only counted at each inspection, and not timed.
title: Weibull lifetimes under periodic inspection
family: weibull
plan: single
factors:
  shape: 1.5
  scale: 10
  n: [50, 200]
  censoring: [progressive_type1, interval]
  inspections: ["7,14", "3,6,9,14"]
  withdrawn: [[0], [0.2]]
estimators: [mle]
intervals: [wald, profile]
derived: {quantile: 0.1, mean: true}
