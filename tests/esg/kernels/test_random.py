import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import ndtri

from esg.core.blocks import LANES
from esg.kernels import elementary
from esg.kernels.lanes import load, splat, store
from esg.kernels.philox import philox
from tests import twins


@numba.njit
def words(seed, counter):
    out, wide = np.empty((4, LANES), np.uint32), np.uint64
    a, b, c, d = counter
    drawn = philox(seed, splat(a, wide), splat(b, wide), splat(c, wide), splat(d, wide))
    for row in range(4):
        store(out, (row,), drawn[row])
    return out[:, LANES - 1]


def mapped(function, dtype):
    @numba.njit
    def apply(values):
        out = np.empty(len(values), dtype)
        for at in range(0, len(values) - LANES + 1, LANES):
            store(out, (at,), function(load(values, (at,))))
        return out

    return apply


normal = mapped(elementary.normal, np.float32)


# The known-answer vectors of Random123 for philox4x32 with 10 rounds.
@pytest.mark.parametrize(
    ("counter", "key", "answer"),
    [
        ([0] * 4, [0, 0], [0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8]),
        ([2**32 - 1] * 4, [2**32 - 1] * 2, [0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD]),
        (
            [0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344],
            [0xA4093822, 0x299F31D0],
            [0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1],
        ),
    ],
)
def test_philox_known_answers(counter, key, answer):
    seed = key[0] | key[1] << 32
    assert words(np.uint64(seed), tuple(counter)).tolist() == answer
    assert twins.philox(seed, *([word] for word in counter))[:, 0].tolist() == answer


@given(st.integers(0, 2**64 - 1), st.tuples(*[st.integers(0, 2**32 - 1)] * 4))
def test_philox_matches_its_twin(seed, counter):
    expected = twins.philox(seed, *([word] for word in counter))[:, 0]
    assert words(np.uint64(seed), counter).tolist() == expected.tolist()


def test_normals_hold_from_the_centre_to_the_last_word_of_each_tail():
    spread = np.concatenate([np.arange(2**16), np.geomspace(2**16, 2**31 - 1, 2**20)])
    low = spread.astype(np.uint32)
    assert np.abs(normal(low) - ndtri((low + 0.5) / 2**32)).max() < 2e-6
    assert np.array_equal(normal(~low), -normal(low))
    assert normal(low)[0] == pytest.approx(-6.338, abs=1e-3)


def test_normals_have_no_bias_in_variance_or_kurtosis():
    grid = (np.arange(2**22) * 2**10 + 2**9).astype(np.uint32)
    ours, exact = normal(grid).astype(float), ndtri((grid + 0.5) / 2**32)
    assert np.mean(ours**2) == pytest.approx(np.mean(exact**2), rel=2e-7)
    assert np.mean(ours**4) == pytest.approx(np.mean(exact**4), rel=4e-7)


def test_drawn_normals_fill_the_tails():
    from esg.simulation.equity import draw_shocks

    shocks = draw_shocks(1, range(4096), range(64), 64)
    for level in 1, 2, 3, 4, 4.5:
        for beyond in shocks > level, shocks < -level:
            test = stats.binomtest(int(beyond.sum()), shocks.size, stats.norm.sf(level))
            assert test.pvalue > 1e-4


def test_exponential():
    exp = mapped(elementary.exp, np.float64)
    x = np.concatenate([np.linspace(-700, 700, 2**16), np.linspace(-1, 1, 2**16)])
    np.testing.assert_allclose(exp(x), np.exp(x), rtol=6e-16)
    np.testing.assert_equal(exp(np.resize([0, 1e3, np.nan], LANES))[:3], [1, np.inf, np.nan])


def test_box_muller_normals_match_their_twin_and_fill_the_tails():
    from esg.kernels.increments import draw_increments
    from esg.kernels.sampling import basis, directions

    drawn = np.empty((256, 601, 2, LANES), np.float32)
    draw_increments(np.uint64(3), 0, False, directions(), basis(0), 7, drawn)
    exact = twins.increments(3, range(256 * LANES), 601)
    # A radius near zero comes from a uniform near one, where single precision is coarse.
    radius = np.hypot(exact[:, :1], exact[:, 1:])
    assert (np.abs(twins.unblock(drawn) - exact) < 2e-6 + 1e-7 / radius).all()
    assert np.mean(drawn.astype(float) ** 2) == pytest.approx(np.mean(exact**2), rel=2e-7)
    for level in 1, 2, 3, 4, 4.5:
        for beyond in drawn > level, drawn < -level:
            assert (
                stats.binomtest(int(beyond.sum()), drawn.size, stats.norm.sf(level)).pvalue > 1e-4
            )


def test_a_return_is_as_exact_as_its_shock_is_small():
    @numba.njit
    def grown(shocks):
        out = np.empty(len(shocks))
        for at in range(0, len(shocks), LANES):
            store(out, (at,), elementary.times_exp(splat(1, np.float64), load(shocks, (at,))))
        return out

    shocks = (np.geomspace(1e-9, 20, 2**12) * [[1], [-1]]).astype(np.float32).ravel()
    np.testing.assert_allclose(np.log(grown(shocks)), shocks, rtol=3e-7)
