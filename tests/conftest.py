from pathlib import Path

import pytest

OUTSIDE = Path(__file__).parents[2] / "shared" / "outside"


@pytest.fixture
def outside():
    """Other projects' data, whose licences keep them out of this repository."""
    if not OUTSIDE.is_dir():
        pytest.skip("the GPL and LGPL data sets are not beside this checkout")
    return OUTSIDE
