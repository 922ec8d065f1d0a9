"""Planning a life test: what a design can be expected to give, and the search for the best."""
