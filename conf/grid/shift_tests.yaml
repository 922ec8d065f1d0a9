# A study of tests in plain Python. It estimates nothing, so it has no `parameters`.
title: Size and power of three two-sample tests
study:
  source: shift_tests.py
replicates: 4000
factors:
  df: [3, 30]
  n: 10
  shift: [0, 0.5, 1, 1.5, 2]
estimators: [student, normal, rank_sum]
outputs: [statistic]
hypothesis: {shift: 0}
alpha: [0.01, 0.05]
reference: student

symbols: {df: nu, shift: delta, student: Student, normal: Normal, rank_sum: Rank sum}
