"""The keys period, currency and interest."""

import unicodedata

import pytest

import lpmaint
from lpmaint.modelling.base import compiled, with_criterion_keys
from lpmaint.text.units import Units

FILE = """model = "replacement"
conditions = 3
transitions = [[0.8, 0.15, 0.05], [0, 0.7, 0.3]]
operating_cost = [1, 4]
replacement_cost = [10, 10, 30]
"""


@pytest.fixture
def load(tmp_path):
    def load(lines, **changes):
        (tmp_path / "m.toml").write_text(FILE + lines)
        return lpmaint.load(tmp_path / "m.toml", **changes)

    return load


def factor(model):
    return compiled(model).criterion.discount


@pytest.mark.parametrize(
    ("period", "a_year"),
    [("1 month", 12), ("Year", 1), ("2 yrs", 0.5), ("100h", 87.66), ("1,461 days", 0.25), ("0.5 quarters", 8)],
)
def test_a_year_of_periods_is_discounted_by_the_interest(load, period, a_year):
    assert factor(load(f'period = "{period}"\ninterest = "4%"')) ** a_year == pytest.approx(1 / 1.04, rel=1e-12)


def test_interest_is_for_a_period_where_none_is_named(load):
    assert lpmaint.solve(load("interest = 0.25")).objective == pytest.approx(
        lpmaint.solve(load("discount = 0.8")).objective
    )
    assert factor(load("interest = 0\nhorizon = 3")) is None


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ('period = "5000 km"\ninterest = 0.04', "not a length of time"),
        ("interest = 0.04\ndiscount = 0.9", "only one"),
        ("interest = 0", "without end"),
        ('interest = "-1%"', "0 or more"),
        ("period = 12", "1 month"),
        ('period = "0 days"', "above 0"),
        ('period = "1,5 years"', "1 month"),
        ("currency = 5", "EUR"),
    ],
)
def test_refusals(load, lines, message):
    with pytest.raises(lpmaint.InputError, match=rf"{message}.*m\.toml"):
        load(lines)


def test_a_percentage_without_its_sign_is_queried(load):
    with pytest.warns(lpmaint.LpmaintWarning, match="400%"):
        load("interest = 4")


def test_a_later_discount_or_interest_replaces_the_files(load):
    model = load('interest = "25%"')
    assert factor(lpmaint.solve(model, discount=0.5).model) == 0.5
    assert factor(lpmaint.solve(model, average=True).model) is None
    assert factor(lpmaint.solve(model, horizon=2).model) == 0.8
    assert factor(load("interest = 0.25", discount=0.5)) == 0.5
    assert factor(load("discount = 0.5", interest="25%")) == 0.8
    assert factor(load("discount = 0.5").with_values(interest=0.25)) == 0.8


def test_a_parameter_of_the_same_name_keeps_its_meaning(load):
    lines = 'discount = "1 / (1 + interest * period)"\n[parameters]\ninterest = 0.1\nperiod = 2'
    assert factor(load(lines)) == pytest.approx(1 / 1.2)
    assert factor(load(lines, interest=0.5)) == 0.5
    assert factor(load(lines).with_values(period=10)) == 0.5
    assert factor(with_criterion_keys(load(lines), {"interest": 0.25})) == 0.8
    with pytest.warns(lpmaint.LpmaintWarning, match="move it above"):
        assert factor(load("[parameters]\ninterest = 0.1")) is None


def test_a_constraint_of_the_same_name_keeps_its_meaning(load):
    lines = '[[constraints]]\nname = "interest"\nmeasure = "failures"\nat_most = 0.5'
    for model in (load(lines, interest=0.2), load(lines).with_values(interest=0.2)):
        assert (compiled(model).bounds, factor(model)) == ((0.2,), None)


def test_words():
    hours, months, distance = Units.parse("100 hours", "$"), Units.parse("1 month", "EUR"), Units.parse("5000 km", "£")
    assert [hours.age(36.6), months.age(1), distance.age(3)] == ["3,660 hours", "1 month", "15,000 km"]
    assert [Units.parse("1 cycle").age(2), Units().age(2.5)] == ["2 cycles", "2.5 periods"]
    assert [hours.money(-12.5), months.money(1234567.8), Units().money(0.01234)] == [
        "-$12.50",
        "1,234,568 EUR",
        "0.0123",
    ]
    assert [hours.cost_rate(110), months.cost_rate(100)] == ["$1.10 an hour", "1,200 EUR a year"]
    assert [distance.cost_rate(600), Units().cost_rate(807)] == ["£600 per 5,000 km", "807 per period"]
    assert Units.parse("12 months").same_period(Units.parse("1 year"))
    assert not months.same_period(distance)


@pytest.mark.parametrize("unit", ["année", "Betriebsstunde ü", "घंटा", "ชั่วโมง"])
def test_a_unit_may_have_accents_in_either_form(unit):
    assert Units.parse(unicodedata.normalize("NFD", f"2 {unit}")) == Units(2, unit)
