title: Two dependent causes, and the cost of taking them as independent
causes: {wear: weibull, shock: exponential}
dependence: clayton
known: [kendall]
plan: single
factors:
  shape_wear: 3
  scale_wear: 10
  rate_shock: 0.05
  kendall: [0.2, 0.5]
  n: [50, 150]
  censoring: type1
  t_max: 14
methods:
  dependent: {estimator: mle}
  independent: {estimator: mle, known: {kendall: 0}}
