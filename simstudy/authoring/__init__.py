"""Help in writing a grid file: a first one that runs, and a schema for editors."""
