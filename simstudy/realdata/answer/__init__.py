"""The answer of a fit: lives at use, their bounds, and the verdict on each requirement."""
