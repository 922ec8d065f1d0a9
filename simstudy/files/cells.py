"""Text on its way into a cell of a CSV file."""

from simstudy.files.numbers import is_number


def inert(text: str) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    risky = len(text) > 1 and text.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{text}" if risky and not is_number(text) else text
