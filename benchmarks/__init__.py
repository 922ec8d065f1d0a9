"""Speed beside R and SciPy. `make bench` runs it; docs/speed.md explains it."""
