"""Tables, figures and reports from a stored run."""
