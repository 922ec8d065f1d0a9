"""Where shards are computed: on this machine, on a Dask cluster, or in SLURM jobs."""
