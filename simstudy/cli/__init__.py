"""Arguments and terminal output. Each command imports late, so that --help is immediate."""
