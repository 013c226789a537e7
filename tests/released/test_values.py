"""Every test gives the statistic and p-value that release 3efb812 gave, unless a commit says why it was corrected."""

import json

import pytest
from reference_models import REPORTS, VALUES, values

STORED = json.loads(VALUES.read_text())


@pytest.mark.parametrize("name", REPORTS)
def test_the_values_are_those_stored(name):
    found = values(name)
    for test, pairs in STORED[name].items():
        for pair in pairs:
            assert pytest.approx(pair, rel=1e-9, abs=1e-9) in found.get(test, []), test
