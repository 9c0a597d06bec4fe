"""One simulated survey gives one diet and one ration however it is written down, or a message quotes the column."""

from collections import Counter

from tests.analyses.inputs.layouts import outcomes


def test_every_layout_is_read_rightly_or_told_of():
    tally = Counter()
    for seed in range(150):
        for layout, path, found in outcomes(seed):
            assert not found.startswith("WRONG"), (seed, path, layout)
            tally[layout.is_plain, found] += 1
    # To doubt every table would pass the check above.
    assert {found for is_plain, found in tally if is_plain} == {"right"}
    assert tally[True, "right"] > 0.6 * tally.total()
    assert tally[False, "right"] > 10
    assert tally[False, "told"] > 10
