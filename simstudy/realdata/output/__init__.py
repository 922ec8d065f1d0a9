"""The document of a fit: its text, tables and figures."""
