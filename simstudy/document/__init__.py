"""Documents of paragraphs, tables and figures, and their writers. It knows nothing of studies."""
