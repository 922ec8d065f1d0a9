# Hassan et al. (2025). Our choices: the number of bootstrap samples, which the paper does not
# give, and the designs at n = 100, which double m_min and m because the paper's are illegible
# in our copy.
title: Inverse Weibull lifetimes under step stress, unified hybrid censoring
family: inverse_weibull
plan: sspalt
replicates: 10000
factors:
  theta: 1.5
  alpha: 0.5
  accel: [2, 4]
  tau: 3
  censoring: unified_hybrid
  design:
    - {n: 50, m_min: 10, m: 25, t_min: 30, t_max: 40}
    - {n: 50, m_min: 15, m: 35, t_min: 30, t_max: 40}
    - {n: 50, m_min: 20, m: 45, t_min: 30, t_max: 40}
    - {n: 50, m_min: 25, m: 30, t_min: 20, t_max: 40}
    - {n: 50, m_min: 25, m: 45, t_min: 20, t_max: 40}
    - {n: 50, m_min: 30, m: 40, t_min: 15, t_max: 25}
    - {n: 100, m_min: 20, m: 50, t_min: 30, t_max: 40}
    - {n: 100, m_min: 30, m: 70, t_min: 30, t_max: 40}
    - {n: 100, m_min: 40, m: 90, t_min: 30, t_max: 40}
    - {n: 100, m_min: 50, m: 60, t_min: 20, t_max: 40}
    - {n: 100, m_min: 50, m: 90, t_min: 20, t_max: 40}
    - {n: 100, m_min: 60, m: 80, t_min: 15, t_max: 25}
estimators: [mle, mps, bayes]
intervals: {mle: [wald, boot_p, boot_t], mps: [wald, boot_p, boot_t], bayes: [credible]}
bootstrap: {samples: 1000}
bayes:
  draws: 10000
  burn_in: 2000
  prior:
    theta: {dist: gamma, shape: 0.9, rate: 1.7}
    alpha: {dist: gamma, shape: 1.6, rate: 1.5}
    accel: {dist: reciprocal, lower: 1}

symbols: {accel: beta, length: L.CI, coverage: CP, m_min: k, m: r, t_min: T_1, t_max: T_2}
tables:
  mean:  # the paper's Table 3
    measures: [mean]
    rows: [accel, n, [m_min, m, t_min, t_max]]
    columns: [estimator, parameter]
    digits: 3
    adapt: true
  mse:  # Table 4
    measures: [mse]
    rows: [accel, n, [m_min, m, t_min, t_max]]
    columns: [estimator, parameter]
    digits: 3
    adapt: true
  bias:  # Table 5
    measures: [bias]
    rows: [accel, n, [m_min, m, t_min, t_max]]
    columns: [estimator, parameter]
    digits: 3
    adapt: true
  intervals:  # Tables 6 to 8
    measures: [length, coverage]
    split: [parameter]
    rows: [accel, n, [m_min, m, t_min, t_max]]
    columns: [estimator, interval, measure]
    digits: 3
    adapt: true
