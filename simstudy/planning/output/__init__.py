"""The document of a planned test: its text, tables and figures."""
