import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from esg.cluster.tree import Tree
from esg.core.console import rounded
from esg.simulation.moments import Moments


@given(st.lists(st.integers(1, 50), min_size=2, max_size=9), st.sampled_from([0, 1e9]))
def test_merged_moments_match_numpy_even_far_from_zero(sizes, offset):
    values = np.random.default_rng(sum(sizes)).normal(size=(2, sum(sizes))) + offset
    parts = np.split(values, np.cumsum(sizes)[:-1], axis=1)
    tree = Tree(len(parts), Moments.merge)
    for position, part in enumerate(parts):
        tree.add(position, 1, Moments.of(part))
    stderr = (values - offset).std(axis=1, ddof=1) / np.sqrt(sum(sizes))
    np.testing.assert_allclose(tree.root().mean, values.mean(axis=1), rtol=1e-14, atol=1e-15)
    np.testing.assert_allclose(tree.root().stderr, stderr, rtol=1e-6)


@given(st.integers(1, 40), st.sampled_from([1, 2, 8, 64]), st.randoms())
def test_the_tree_is_the_same_for_any_task_width_and_arrival_order(size, width, random):
    def reduce(nodes, size, width):
        tree = Tree(size, lambda left, right: (left, right))
        for start, node in nodes:
            tree.add(start, width, node)
        return tree.root()

    spans = [range(size)[start : start + width] for start in range(0, size, width)]
    tasks = [(span.start, reduce(enumerate(span), len(span), 1)) for span in spans]
    random.shuffle(tasks)
    assert reduce(tasks, size, width) == reduce(enumerate(range(size)), size, 1)


@pytest.mark.parametrize(
    ("pair", "text"),
    [
        ((105.5812, 1.234), ("105.6", "1.2")),
        ((-0.0074991, 0.000165), ("-0.00750", "0.00016")),
        ((4.4012e-6, 1.3e-7), ("4.40e-6", "0.13e-6")),
        ((1234567.0, 9960.0), ("1,235,000", "10,000")),
        ((-0.001, 2.0), ("0.0", "2.0")),
        ((0.25, 0.0), ("0.25", "0")),
    ],
)
def test_figures_are_rounded_to_suit_their_errors(pair, text):
    assert rounded(*pair) == text
