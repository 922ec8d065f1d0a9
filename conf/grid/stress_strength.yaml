title: Stress and strength under joint progressive censoring
populations: {x: weibull, y: weibull}
shared: [shape]
joint: true
factors:
  shape: 2
  scale_x: 10
  scale_y: [5, 8]
  design:
    - {n_x: 20, n_y: 20, m: 30}
    - {n_x: 50, n_y: 40, m: 60}
  censoring: progressive
  removals: [first, last]
estimators: [mle]
intervals: [wald, range_wald]
derived:
  stress_strength: {strength: x, stress: y}
