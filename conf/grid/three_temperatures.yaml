# An ordinary life test at three temperatures, and two ways to spread its 80 units.
title: Weibull lifetimes at three temperatures, under the Arrhenius law
family: weibull
plan: csalt
law: arrhenius
factors:
  shape: 2
  scale: 20000  # hours, at the use temperature
  slope: 0.7  # eV
  use: 50
  stress: [80, 100, 120]
  n: ["40,25,15", "27,27,26"]
  censoring: type1
  t_max: [1000, 3000]
estimators: [mle, mps]
intervals: [wald, log_wald]
derived: {quantile: 0.1}
