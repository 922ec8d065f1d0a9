name: tiny
seed: 1
replicates: 6
precision: null
grid:
  family: weibull
  plan: cpalt
  factors:
    shape: 1.5
    scale: 2
    accel: 2
    n: 12
    censoring: type1
    t_max: [0.3, 3]
  estimators: [mle, cvm, bayes]
  intervals:
    mle: [wald, boot_p]
    bayes: [credible]
  bootstrap: {samples: 40}
  bayes: {draws: 400, burn_in: 50}
  derived: {quantile: 0.1}
