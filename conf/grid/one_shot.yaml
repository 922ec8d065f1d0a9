# Each device is inspected once, and is then known only to have failed or not. Some are weak ones.
title: Robust estimates from one-shot devices with outliers
family: weibull
plan: csalt
law: exponential
replicates: 1000
factors:
  shape: 1.5
  scale: 60
  slope: 0.04
  use: 25
  stress: "35,35,45,45,55,55"
  n: [50, 200]
  censoring: interval
  inspections_1: 4
  inspections_2: 45
  inspections_3: 12
  inspections_4: 35
  inspections_5: 10
  inspections_6: 25
  outliers: [0, 0.1]
  outlier_scale: 3
methods:
  mild: {estimator: dpd, tuning: 0.3}
  firm: {estimator: dpd, tuning: 0.8}
estimators: [mle, mild, firm]
derived: {reliability: 20}
