# The stress rises twice, units fail in two ways, and some causes go unrecorded.
title: Two competing causes under three-step stress
family: weibull
plan: ssalt
law: inverse_power
causes: [wear, shock]
shared: [shape]
factors:
  shape: 1.5
  scale_wear: 20
  slope_wear: 1.5
  scale_shock: 30
  slope_shock: 2
  use: 1
  stress: [1, 2, 3]
  tau: [6, 9]
  masked: [0, 0.2]
  censoring: type2
  design:
    - {n: 100, m: 80}
    - {n: 200, m: 160}
estimators: [mle]
intervals: [wald, profile]
derived: {relative_risk: true}
