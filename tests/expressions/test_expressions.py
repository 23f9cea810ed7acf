import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import haloviewer as hv
from haloviewer.base.cosmology import G
from haloviewer.expressions.evaluation import ARGUMENTS
from haloviewer.expressions.syntax import ExpressionError, joined_list, split_list

LONG_ID = 2**60 + 1


def stars():
    columns = {
        "plx": [10.0, 1.0, np.nan, -1.0],
        "ruwe": np.array([1.0, 1.4, 2.0, np.nan], np.float32),
        "n": np.ma.array([1, 6, 3, 4], mask=[0, 0, 1, 0]),
        "good": [True, False, True, False],
        "name": ["NGC 188", "M 67 ", "", "NGC 752"],
        "big": np.array([1, 2**63 + 5, 7, 8], np.uint64),
        "T/|U|": [0.1, 0.6, 0.2, 0.9],
        "x-y": [7.0, 7.0, 7.0, 7.0],
        "BP-RP": [0.5, 1.0, 1.5, 2.0],
    }
    position = [[3, 4, 0], [6, 8, 0], [0, 1, 0], [1, 0, 0]]
    return hv.from_arrays(position, ids=LONG_ID + np.arange(4), **columns)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("sqrt(x**2 + Y**2)", [5, 10, 1, 1]),
        ("10 + 5*log10(plx/100)", [5, 0, np.nan, np.nan]),
        ("-x**2 + 2**-1 - 2**3**2", [-520.5, -547.5, -511.5, -512.5]),
        ("x - y - 1", [-2, -3, -2, 0]),
        ("where(plx > 0, 1000/plx, 0)", [100, 1000, np.nan, 0]),
        ("max(x, y, 2)", [4, 8, 2, 2]),
        ("separation(x, 0, 359, 0)", [4, 7, 1, 2]),
        ("n // 0", [np.nan] * 4),
        ("n + good", [2, 6, np.nan, 4]),
        ("id % 10", [7, 8, 9, 0]),
        ("big % 10", [1, 3, 7, 8]),
        ("id * id", [2.0**120] * 4),
        ("T/|U|", [0.1, 0.6, 0.2, 0.9]),
        ("x-y", [7] * 4),
        ("2*`x-y` + 2*bp-rp", [15, 16, 17, 18]),
    ],
)
def test_values(text, expected):
    np.testing.assert_allclose(stars().floats(text), expected, atol=1e-12)


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("ruwe < 1.4", [0]),
        ("ruwe = 1.4", [1]),
        ("not ruwe >= 1.4", [0]),
        ("plx != 1", [0, 3]),
        ("0 < x <= 3", [0, 3]),
        ("plx > 5 OR ruwe > 1.5", [0, 2]),
        ("!(plx > 5 && ruwe < 1.5)", [1, 2, 3]),
        ("(x > 0) & ~good", [1, 3]),
        ("n & 2", [1]),
        ("n & 4 == 0", [0]),
        ("good", [0, 2]),
        ("isnan(n) or isnan(ruwe)", [2, 3]),
        ("isnan(name)", [2]),
        (f"id == {LONG_ID + 1}", [1]),
        (f"id - 1 == {LONG_ID}", [1]),
        (f"big == {2**63 + 5}", [1]),
        ("name == 'M 67' or contains(name, \"752\")", [1, 3]),
        ("isin(n, 1, 3, 4)", [0, 3]),
        ("T/|U| < 0.5", [0, 2]),
    ],
)
def test_filters(text, rows):
    assert np.flatnonzero(stars().passing(text)).tolist() == rows


@pytest.mark.parametrize(
    ("text", "at", "words"),
    [
        ("x + 9**9**9", "**", "too large"),
        ("9**9**9", "**", "too large"),
        ("x.__class__", ".", "no attributes"),
        ("__import__('os')", "__import__", "no function"),
        ("position[0]", "[", "no indices"),
        ("x^2", "^", "x**2"),
        ("2*plxx", "plxx", "Did you mean 'plx'"),
        ("sqrt(x", "(", "never closed"),
        ("x)", ")", "closes nothing"),
        ("x +", "", "missing"),
        ("2 x", "x", "operator"),
        ("sqrt(x, y)", "sqrt", "sqrt(x)"),
        ("name + 1", "+", "text"),
        ("name > 1", ">", "text"),
        ("position * 2", "position", "components"),
        ("n < 3 & n > 1", "&", "brackets"),
        ("plx and x > 1", "and", "condition"),
        ("2*x-y", "x-y", "backticks"),
        ("1 + 1", "1 + 1", "no column"),
        ("radius(x, 0, 0)", "radius(x, 0, 0)", "plain numbers"),
        ("(" * 400 + "x" + ")" * 400, "(", "32 deep"),
        ("-" * 900 + "x", "-", "32 deep"),
        ("x+" * 500 + "x", "x", "1,000 characters"),
    ],
    ids=lambda value: value[:20],
)
def test_a_mistake_is_pointed_at(text, at, words):
    with pytest.raises(ExpressionError) as caught:
        stars()[text]
    error = pickle.loads(pickle.dumps(caught.value))  # as it comes back from a worker
    assert text[slice(*error.span)] == at and words in str(error)


def test_the_longest_expression_is_worked_out():
    assert stars()["x+" * 499 + "x"][0] == 1500


_WORDS = [
    *"x y n id big good name ruwe position T/|U| `x-y` nan inf 0 1 9 2.5 1e308 1e999".split(),  # noqa: SIM905
    *("'a'", str(2**64 - 1), str(2**63), "9" * 400),
]
_SIGNS = "+ - * / // % ** << >> & | < == != and or".split()  # noqa: SIM905
_WELL_FORMED = st.recursive(
    st.sampled_from(_WORDS),
    lambda part: st.one_of(
        st.builds("({} {} {})".format, part, st.sampled_from(_SIGNS), part),
        st.builds("({} {})".format, st.sampled_from(["-", "~", "not"]), part),
        st.builds(
            lambda name, parts: f"{name}({', '.join(parts[: ARGUMENTS[name].count(',') + 1])})",
            st.sampled_from(sorted(ARGUMENTS)),
            st.lists(part, min_size=4, max_size=4),
        ),
    ),
    max_leaves=8,
)
_SOUP = st.lists(st.sampled_from([*_WORDS, *_SIGNS, *"(),.[]'`\" \n", "max("])).map("".join)


@settings(max_examples=400, deadline=None, derandomize=True)
@given(st.one_of(_WELL_FORMED, _SOUP, st.text()))
def test_any_text_gives_a_column_or_a_refusal(text):
    try:
        assert len(stars()[text]) == 4
    except ExpressionError as error:
        assert 0 <= error.span[0] <= error.span[1] <= len(text)


@settings(max_examples=150, deadline=None, derandomize=True)
@given(
    st.recursive(
        st.sampled_from(["x", "y", "z"]),
        lambda part: st.one_of(
            st.builds("{} {} {}".format, part, st.sampled_from([*"+-*/%", "**", "//"]), part),
            st.builds("({})".format, part),
            st.builds("-{}".format, part),
        ),
        max_leaves=8,
    )
)
def test_arithmetic_is_that_of_numpy(text):
    points = np.random.default_rng(0).uniform(0.5, 2, (5, 3))
    with np.errstate(all="ignore"):
        expected = eval(text, dict(zip("xyz", points.T, strict=True)))
    np.testing.assert_array_equal(hv.from_arrays(points)[text], expected)


def test_names():
    p = stars()
    p.define("R", "x")
    assert p["R"][0] == 3
    p.define("R", "hypot(x, y)")
    p.define("near", "r < 6")
    assert p["near and good"].tolist() == [True, False, True, False]
    for name, text, words in [
        ("R", "y", "'near' uses it"),
        ("near", "not near", "itself"),
        ("PLX", "x", "taken"),
        ("mass", "x", "taken"),
        ("a b", "x", "cannot be a name"),
    ]:
        with pytest.raises(hv.InputError, match=words):
            p.define(name, text)
    p.forget("near")
    assert p.definitions == {"R": "hypot(x, y)"}


def test_names_built_on_names_are_worked_out_once_each():
    p = stars()
    p.define("a0", "x")
    for level in range(31):
        p.define(f"a{level + 1}", f"a{level} + a{level}")
    assert p["a31"][0] == 3 * 2**31
    with pytest.raises(hv.InputError, match="32 deep"):
        p.define("a32", "a31 + 1")


def test_lists_split_only_between_their_items():
    items = ["hypot(x, max(y, z))", "r'", "g'", "isin(name, 'a,)')", "x[kpc]", "odd("]
    assert split_list(" , ".join(items)) == items
    assert split_list("a(,b,,c") == ["a(", "b", "c"]
    assert joined_list(["a,b", "c"]) == "`a,b`,c"


def test_quantities_about_a_centre_cross_the_box_and_are_physical():
    position = [[9.9, 5, 5], [0.1, 5, 5], [9.9, 5.4, 5], [5, 5, 5]]
    velocity = [[10, 0, 0], [40, 50, 0], [10, 0, 20], [10, 0, 0]]
    units = {"length_unit": "Mpc", "mass_unit": "1e10 Msun", "velocity_unit": "km/s"}
    p = hv.from_arrays(position, velocity, [100, 1, 2, 50], box_size=10, **units)
    frame = "9.9, 5, 5, 10, 0, 0"
    np.testing.assert_allclose(p["radius(9.9, 5, 5)"], [0, 200, 400, 4900])
    np.testing.assert_allclose(p[f"radial_velocity({frame})"], [0, 30, 0, 0])
    np.testing.assert_allclose(p[f"angular_momentum({frame})"], [0, 10000, 8000, 0])
    np.testing.assert_allclose(p[f"angular_momentum_z({frame})"], [0, 10000, 0, 0])
    depth = G * 1e10 * np.array([2 / 200, 100 / 200 + 2 / 400, 101 / 400, 103 / 4900])
    np.testing.assert_allclose(p[f"energy({frame}, 500)"], np.array([0, 1700, 200, 0]) - depth)
    assert p.unit_of(f"angular_momentum({frame})") == "kpc km/s"


@pytest.mark.parametrize("method", ["astrolink", "optics", "fof"])
def test_a_search_in_expressions_and_a_filter_equals_one_in_arrays(method):
    rng = np.random.default_rng(0)
    points = np.vstack([rng.normal(0, 0.1, (300, 3)), rng.normal(3, 0.1, (300, 3))])
    p = hv.from_arrays(points, q=rng.random(600), a=2 * points[:, 0], b=points[:, 1:].sum(axis=1))
    typed = hv.find(p, method, ["2*x", "y + z"], rows="q < 0.8")
    given = hv.find(p, method, ["a", "b"], rows=p["q"] < 0.8)
    np.testing.assert_array_equal(typed.result.order, given.result.order)
    np.testing.assert_array_equal(typed.cut().labels, given.cut().labels)
    for rows, words in [("q > 2", "No row passes"), ("q", "true or false")]:
        with pytest.raises(hv.InputError, match=words):
            hv.find(p, method, rows=rows)
