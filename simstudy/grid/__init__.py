"""From a command's words to a checked plan: composition, validation and expansion."""
