engine: dask
address: null  # of a scheduler, as in tcp://HOST:8786; null starts `jobs` workers on this machine
timeout: 600   # seconds to wait for the first worker
