from collections import Counter
from itertools import pairwise

from hypothesis import given, settings
from hypothesis import strategies as st

from simstudy.engine.spans import ReplicateSpan, deal, subtract

SPAN = st.builds(
    lambda name, start, size, methods: ReplicateSpan(
        name, start, start + size, tuple(sorted(methods))
    ),
    st.sampled_from("abc"),
    st.integers(0, 30),
    st.integers(1, 30),
    st.sets(st.sampled_from("xyz"), min_size=1),
)


def replicates(spans):
    return Counter(
        (name, k, method)
        for name, start, stop, methods in spans
        for k in range(start, stop)
        for method in methods
    )


@settings(derandomize=True, deadline=None)
@given(SPAN, st.lists(SPAN))
def test_subtraction_is_that_of_sets(wanted, covered):
    assert replicates(subtract([wanted], covered)) == replicates([wanted]) - replicates(covered)


@settings(derandomize=True, deadline=None)
@given(SPAN, st.lists(SPAN))
def test_what_a_replicate_lacks_is_in_one_span_which_is_as_long_as_it_can_be(wanted, covered):
    for one, other in pairwise(subtract([wanted], covered)):
        assert one.stop < other.start or (one.stop == other.start and one.methods != other.methods)


@settings(derandomize=True, deadline=None)
@given(st.lists(SPAN, min_size=1), st.integers(1, 40), st.booleans())
def test_a_deal_gives_each_replicate_to_one_part_whatever_the_order(spans, parts, whole):
    shares = deal(spans, parts, whole)
    assert replicates(span for share in shares for span in share) == replicates(spans)
    assert deal(spans[::-1], parts, whole) == shares
