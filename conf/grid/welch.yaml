# A study in plain Python. Student's interval assumes equal variances, and Welch's does not.
title: Student's and Welch's intervals under unequal variances
study:
  source: welch.py
replicates: 10000
factors:
  difference: 1
  sizes:
    - {n1: 10, n2: 10}
    - {n1: 10, n2: 40}
    - {n1: 40, n2: 10}
  sd_ratio: [1, 2, 4]
parameters: [difference]
estimators: [student, welch]
intervals: [t]

symbols: {n1: n_1, n2: n_2, sd_ratio: SD ratio, student: Student, welch: Welch}
