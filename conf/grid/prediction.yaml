# How well are the failures that progressive censoring hides predicted?
title: Prediction of Weibull lifetimes under progressive censoring
family: weibull
plan: single
replicates: 2000
factors:
  shape: 1.5
  scale: 1
  censoring: progressive
  design:
    - {n: 20, m: 10, removals: "5,0*8,5"}
    - {n: 50, m: 40, removals: "5,0*38,5"}
predict:
  next_failure: 1
  removed: {stage: 1, order: [1, 5]}
  future: {n: 10, order: 1}
methods:
  median: {estimator: mle, predictor: median}
estimators: [mle, median, bayes]
intervals: {mle: [plug_in, calibrated], bayes: [credible, hpd]}
bootstrap: {samples: 500}
bayes:
  prior:
    shape: {dist: gamma, shape: 1, rate: 0.5}
    scale: {dist: gamma, shape: 1, rate: 0.5}
