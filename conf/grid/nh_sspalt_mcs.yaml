# Rahman et al. (2023). The paper's rule, relabel_largest, is informative and biases the MLE.
# Random censoring beside it is our addition.
title: Nadarajah–Haghighi lifetimes under step stress, multiple censoring
family: nadarajah_haghighi
plan: sspalt
replicates: 10000
factors:
  alpha: 0.2
  beta: 1.6
  accel: 2.5
  censoring: [relabel_largest, random]
  tau: [5, 8]
  censored: [0.2, 0.3, 0.4]
  n: [80, 90, 100, 110, 120]
estimators: [mle]
intervals: {mle: [wald]}

symbols: {accel: theta, censored: CL}
tables:
  estimates:  # the paper's Tables 6 to 11, and then the same under random censoring
    measures: [mean, mse, lower, upper, length, coverage]
    split: [censoring, tau, censored]
    rows: [n, parameter]
    columns: [estimator, interval, measure]
    adapt: true
