"""The compiled side of a life test: sampling, fitting, the bootstrap and the samplers."""
