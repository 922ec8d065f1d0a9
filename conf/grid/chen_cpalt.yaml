# Radwan and Alenazi (2023). The paper tabulates no intervals; the Wald interval is our addition.
title: Chen lifetimes under constant stress, complete samples
family: chen
plan: cpalt
replicates: 10000
factors:
  truth:
    - {lam: 1.5, xi: 1.5, accel: 2}
    - {lam: 1.5, xi: 2, accel: 1.5}
    - {lam: 1.5, xi: 2, accel: 2}
    - {lam: 2, xi: 4, accel: 3}
    - {lam: 2, xi: 3, accel: 4}
    - {lam: 2, xi: 3, accel: 3}
  sizes:
    - {n_use: 20, n_accel: 20}
    - {n_use: 60, n_accel: 60}
    - {n_use: 100, n_accel: 100}
    - {n_use: 150, n_accel: 150}
    - {n_use: 200, n_accel: 200}
    - {n_use: 300, n_accel: 300}
estimators: [mle, mps, ols, wls, cvm, ad, rad, percentile]
intervals: {mle: [wald]}

symbols: {accel: phi, n_use: m_1, n_accel: m_2, mean: AE, mae: AAB}
tables:
  estimates:  # the paper's Tables 7 to 12
    measures: [mean, mse, mae]
    split: [[lam, xi, accel]]
    rows: [[n_use, n_accel], parameter, measure]
    columns: [estimator]
    adapt: true
  intervals:
    measures: [coverage, length]
    rows: [[lam, xi, accel], [n_use, n_accel]]
    columns: [estimator, interval, parameter, measure]
    adapt: true
