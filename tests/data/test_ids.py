"""The less that a column's name says, the more its values must look handed out."""

import numpy as np
import pytest

from fastda.data.ids import looks_like_an_id, may_be_an_id

STEPS = np.arange(24.0)
SORTED = 200 + STEPS**2
CROWDED = 200 + (1.5 * STEPS).round()
LONG = 11558 + 97 * STEPS**2
ORDER = np.random.default_rng(0).permutation(24)


@pytest.mark.parametrize(
    ("names", "values", "verdict"),
    [
        (["id", "SubjectID", "user id"], SORTED[ORDER], "id"),
        (["CASEID", "patientno", "OrderNumber", "Obs", "case_no"], SORTED, "id"),
        (["CASEID", "zip code", "No."], LONG[ORDER], "id"),
        (["hhid", "pid"], CROWDED, "id"),
        (["hhid", "pid"], LONG, "id"),
        (["anything"], STEPS + 1, "id"),
        (["lipid", "hybrid", "pyramid", "platinum", "amino", "turkey"], SORTED, "doubt"),
        (["userid", "paid", "bid"], LONG[ORDER], "doubt"),
        (["anything"], LONG, "doubt"),
        (["lipid", "NO", "sample", "cell_number"], SORTED[ORDER], "measured"),
        (["index", "income per person"], LONG[ORDER], "measured"),
        (["year"], 1990 + STEPS, "measured"),
        (["id"], SORTED + 0.5, "measured"),
    ],
)
def test_a_name_and_its_values_are_weighed_together(names, values, verdict):
    for name in names:
        assert looks_like_an_id(name, values, are_measured=True) == (verdict == "id"), name
        assert may_be_an_id(name, values) == (verdict != "measured"), name
