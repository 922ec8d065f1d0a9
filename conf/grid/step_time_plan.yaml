# When should the stress rise in a step-stress test that must end after 10 months?
#   simstudy design +grid=step_time_plan --check
title: When to raise the stress
family: weibull
plan: sspalt
factors:
  # Planning values: the best guesses of the parameters.
  shape: 1.5
  scale: 10
  accel: [2, 3]
  # The design to improve on.
  n: 100
  tau: 4
  censoring: type1
  t_max: 10
estimators: [mle]
intervals: [wald]
derived: {quantile: 0.5}
optimize:
  criterion: quantile(0.5)
  vary: [tau]
  limits: {failures: 15}
