"""What a paper would print for a run, a fit or a design: symbols, headings and the model."""
