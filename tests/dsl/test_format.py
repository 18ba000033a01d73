from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from crossrule.dsl import PolicyError, formatter
from crossrule.dsl.formatter import format_text
from crossrule.dsl.sources import bundled_policies
from crossrule.dsl.tokens import tokenize
from crossrule.engine import InputError
from tests.dsl.editing import source


@pytest.mark.parametrize("name", bundled_policies())
@settings(max_examples=3)
@given(seed=st.integers(0, 1000))
def test_a_bundled_policy_is_what_any_spacing_of_it_becomes(name, seed):
    random = Random(seed)
    lines = (
        "".join(random.choice((" ", "   ", "\t")) + token.text for token in tokenize(line)) or "\n "
        for line in source(name).splitlines()
    )
    assert format_text("\r\n".join(lines)) == source(name)


MESSY = """

# head
policy  my-pool"T"extends hk#one
ticks a#two
{#three
up to 1 step 0.1 #four
# five
above step 1 source "x"}#six
# seven
pools{A "東京"for dark
LONG-NAME "Pool" for 1 , 2}
validate cross{

rule a require cross.qty>=max( 1,2 )- -3 # eight
# nine
and buy.client.tier in[ # ten
I,
# eleven
B
]
rule b
when day . is_known otherwise fail
require t [ 1 ] . x>0


# twelve
}
# end"""

TIDY = """\
# head
policy my-pool "T" extends hk  #one

ticks a {  #two
  #three
  up to 1  step 0.1  #four
  # five
  above    step 1 source "x"
}  #six

# seven
pools {
  A          "東京"  for dark
  LONG-NAME  "Pool"  for 1, 2
}

validate cross {
  rule a require cross.qty >= max(1, 2) - -3  # eight
    # nine
    and buy.client.tier in [  # ten
    I,
    # eleven
    B
  ]

  rule b
    when day.is_known otherwise fail
    require t[1].x > 0

  # twelve
}

# end
"""


def test_every_comment_stays_with_what_it_describes():
    assert format_text(MESSY) == TIDY
    assert format_text(TIDY) == TIDY


def test_text_that_does_not_parse_is_refused():
    with pytest.raises(PolicyError, match="E103"):
        format_text("limit a = 50,000")


@pytest.mark.parametrize("wrong", ["limit a = 2 # why\n", "limit a = 1\n", "limit a =\n"])
def test_a_layout_that_says_something_else_is_never_returned(monkeypatch, wrong):
    monkeypatch.setattr(formatter, "lay_out", lambda lines: wrong)
    with pytest.raises(InputError, match="without changing what it says"):
        format_text("limit a = 1 # why")


def test_clauses_order_hours_and_market_data_are_laid_out():
    tidy = """\
sessions {
  day  09:00 to 16:00  crossing
  exchange takes orders 08:00 to 12:00, 13:00 to 16:00
}

attributes {
  instrument  band  "the band"  price   market data
  order       firm  "is firm"   yes/no  default no
}

clauses {
  "4.2(1)"  "Size"
  "9"       "Fees"   out of scope "Billed elsewhere."
  "10"      "Risks"
    out of scope "No rule."
    review by 2030-01-01
  remove "11"
}
"""
    assert format_text("\n".join(" ".join(line.split()) for line in tidy.split("\n"))) == tidy
