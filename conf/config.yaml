# The keys of a run. Choose a study with +grid=NAME; null takes the default in the comment.
defaults:
  - _self_
  - cluster: local

name: null        # the grid's
replicates: null  # the grid's, or else 1000
seed: null        # the grid's, or else 1
precision: null   # the grid's; as in {measure: coverage, mcse: 0.005}
jobs: null        # the cores that the process may use
out: null         # runs/NAME
shard: null       # I/N computes part I of N, counted from 0
