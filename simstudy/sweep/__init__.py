"""The life of a run: computing what is missing, assembling it, and reading it back."""
