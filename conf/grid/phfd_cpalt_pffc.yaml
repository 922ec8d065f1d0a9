# Abd-El-Monem et al. (2023). The paper does not define its boot-t estimate; the definition is ours.
title: Power hazard lifetimes under constant stress, progressive first-failure censoring
family: power_hazard
plan: cpalt
replicates: 1000
factors:
  delta: 1.5
  rho: 2.5
  accel: 2
  censoring: progressive_first_failure
  group_size: [2, 4]
  design:
    - {n: 40, m_use: 15, m_accel: 15}
    - {n: 40, m_use: 20, m_accel: 25}
    - {n: 60, m_use: 30, m_accel: 30}
    - {n: 60, m_use: 35, m_accel: 40}
    - {n: 90, m_use: 45, m_accel: 45}
    - {n: 90, m_use: 60, m_accel: 75}
  removals: [first, middle, last]
estimators: [mle, boot_p, boot_t, bayes]
intervals: {mle: [wald, log_wald, boot_p, boot_t], bayes: [credible, hpd]}
bootstrap: {samples: 1000}
bayes:
  draws: 10000
  burn_in: 2000
  prior:
    delta: {dist: gamma, shape: 2, rate: 1}
    rho: {dist: gamma, shape: 3, rate: 2}
    accel: {dist: reciprocal}

symbols:
  accel: beta
  group_size: k
  m_use: m_1
  m_accel: m_2
  removals: Scheme
  first: I
  middle: II
  last: III
  length: AW
  coverage: CP
tables:
  mse:  # the paper's Table 1
    measures: [mse]
    where: {parameter: [accel, delta]}
    rows: [[group_size, n, m_use, m_accel], removals]
    columns: [parameter, estimator]
    digits: 5
    adapt: true
  mse_rho:  # Table 2
    measures: [mse]
    where: {parameter: [rho]}
    rows: [[group_size, n, m_use, m_accel], removals]
    columns: [estimator]
    digits: 5
    adapt: true
  intervals:  # Tables 3 to 5, with the log-Wald and HPD intervals besides
    measures: [length, coverage]
    where: {parameter: [accel, delta, rho]}
    split: [parameter]
    rows: [[group_size, n, m_use, m_accel], removals]
    columns: [estimator, interval, measure]
    adapt: true
