import math

from hypothesis import given
from hypothesis import strategies as st

import zoo
from zoo.parts.analyzers import AUTO_PITCH_SHIFT
from zoo_conformance.option_values import telling_values


@given(
    st.sampled_from([int, float]),
    st.integers(-50, 50),
    *[st.sampled_from([0, 1, 7, math.inf])] * 2,
)
def test_values_are_legal_and_hold_each_end_but_not_the_default(kind, default, below, above):
    option = zoo.Option("x", kind, kind(default), "", default - below, default + above)
    values = telling_values(option)
    assert [option.check(value) for value in values] == values
    assert default not in values
    ends = {default - (100 if below > 7 else below), default + (100 if above > 7 else above)}
    assert ends - {default} <= set(values)


def test_number_whose_default_is_a_word_is_also_tried_at_its_other_words():
    assert telling_values(AUTO_PITCH_SHIFT) == [3, -48, 48, "match"]
