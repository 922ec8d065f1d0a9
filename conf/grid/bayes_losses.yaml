# The shape of many papers: two priors, three losses, both approximations, three removal schemes.
title: Bayes estimates of Weibull lifetimes under constant stress, progressive censoring
family: weibull
plan: cpalt
replicates: 1000
factors:
  shape: 1.5
  scale: 2
  accel: 2
  n: [40, 80]
  censoring: progressive
  removals: [first, middle, last]
computed: {m: floor(0.75 * n)}
bayes:
  draws: 5000
  burn_in: 500
  prior:
    shape: {dist: gamma, shape: 0.01, rate: 0.01}
    scale: {dist: gamma, shape: 0.01, rate: 0.01}
    accel: {dist: gamma, shape: 0.01, rate: 0.01}
methods:
  vague: {estimator: bayes}
  vague_linex: {estimator: vague, loss: linex, c: 1}
  vague_entropy: {estimator: vague, loss: entropy, c: 1}
  informed:  # Its priors have the true values as their means, and the tables say so.
    estimator: bayes
    prior:
      shape: {dist: gamma, shape: 5, rate: 5 / shape}
      scale: {dist: gamma, shape: 5, rate: 5 / scale}
      accel: {dist: gamma, shape: 5, rate: 5 / accel}
  informed_linex: {estimator: informed, loss: linex, c: 1}
  informed_entropy: {estimator: informed, loss: entropy, c: 1}
  lindley: {estimator: informed, approximation: lindley}
  tk: {estimator: informed, approximation: tierney_kadane}
estimators:
  [mle, vague, vague_linex, vague_entropy, informed, informed_linex, informed_entropy, lindley, tk]
intervals: {mle: [wald], vague: [hpd], informed: [hpd]}
derived: {reliability: 1}

symbols: {accel: beta, removals: Scheme, first: I, middle: II, last: III, length: AL, coverage: CP}
tables:
  vague:
    measures: [bias, mse]
    where: {estimator: [mle, vague, vague_linex, vague_entropy]}
    rows: [[n, m], removals, parameter]
    columns: [estimator, measure]
  informed:
    measures: [bias, mse]
    where: {estimator: [informed, informed_linex, informed_entropy, lindley, tk]}
    rows: [[n, m], removals, parameter]
    columns: [estimator, measure]
  intervals:
    measures: [length, coverage]
    rows: [[n, m], removals, parameter]
    columns: [estimator, interval, measure]
