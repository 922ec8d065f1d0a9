# Alomani et al. (2024). The paper gives no priors or chain lengths, so `bayes` is our choice.
title: Power half-logistic lifetimes under constant stress, complete samples
family: phld
plan: cpalt
replicates: 10000
factors:
  truth:
    - {a: 1.2, b: 1.5}
    - {a: 0.5, b: 1.5}
    - {a: 0.5, b: 0.6}
  accel: [1.1, 2, 3]
  sizes:
    - {n_use: 20, n_accel: 15}
    - {n_use: 50, n_accel: 40}
    - {n_use: 100, n_accel: 120}
    - {n_use: 200, n_accel: 150}
estimators: [mle, mps, ols, wls, cvm, ad, bayes]
intervals: {mle: [wald], bayes: [credible]}
bayes:
  draws: 2000
  burn_in: 200
  prior:
    a: {dist: gamma, shape: 1, rate: 1}
    b: {dist: gamma, shape: 1, rate: 1}
    accel: {dist: gamma, shape: 1, rate: 1, shift: 1}

symbols: {accel: delta, n_use: q_1, n_accel: q_2, abs_bias: ABias}
tables:
  estimates:  # the paper's Tables 2 to 4
    measures: [abs_bias, mse]
    split: [[a, b]]
    rows: [accel, [n_use, n_accel], parameter]
    columns: [estimator, measure]
    adapt: true
  intervals:  # Tables 5 to 7
    measures: [lower, upper, length, coverage]
    split: [[a, b]]
    rows: [accel, [n_use, n_accel], parameter]
    columns: [estimator, interval, measure]
    adapt: true
