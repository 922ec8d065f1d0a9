"""What is reported beside the parameters."""
