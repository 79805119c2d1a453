"""Windows' counts, pilot samples and periodograms against literal versions, for several days at once."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from gpudecon.backends._pairs import Pairs, Window
from gpudecon.backends._queries import CosineSums, Periodogram, PilotSamples, WindowCounts
from tests.support import days


def answers(backend, queries):
    with backend.activate():
        return [each if isinstance(each, np.ndarray) else backend.to_host(each) for each in backend.answer(queries)]


def window(times, reach):
    is_pair = np.triu(times <= times[:, None] + reach, 1)
    start = np.arange(1, len(times) + 1)
    return Window(times, reach, lambda: (start, start + is_pair.sum(axis=1))), is_pair


def test_window_counts(backend):
    cases = [
        (np.floor(days.bursty(n)[1]), reach, block)
        for n, reach, block in ((300, 2.0, 7), (17, 0.5, 40), (450, 1e9, 200))
    ]
    found = answers(backend, [WindowCounts(window(times, reach)[0], block) for times, reach, block in cases])
    for (counts, lags), (times, reach, block) in zip(found, cases, strict=True):
        j, partner = np.nonzero(window(times, reach)[1])
        assert counts.tolist() == np.bincount(j // block, minlength=-(-len(times) // block)).tolist()
        assert lags.tolist() == [max((partner - j)[j // block == own], default=0) for own in range(len(counts))]


def test_windows_and_listed_ranges_share_a_launch(backend):
    s = np.array([30.0, 400.0])
    queries = []
    right = []
    for n, is_listed in ((200, False), (90, True), (310, False)):
        y, times = days.bursty(n)
        own, is_pair = window(times, 4.0)
        j, partner = np.nonzero(is_pair)
        pairs = Pairs.from_ranges(*own.ranges()) if is_listed else Pairs.in_window(own, len(j), max(partner - j))
        queries.append(CosineSums(y, pairs, s))
        right.append(np.cos(s[:, None] * (y[partner] - y[j])).sum(axis=1))
    assert_allclose(answers(backend, queries), right, rtol=1e-9)


def test_pilot_samples(backend):
    rng = np.random.default_rng(0)
    queries = []
    for n, size, gap_unit in ((700, 174, 1e-6), (700, 174, 0.5), (40, 39, 1e-6), (300, 1, 100.0), (260, 258, 0.1)):
        queries.append(PilotSamples(*days.bursty(n), gap_unit, size, rng.integers(size, size=size)))
    for found, (y, times, gap_unit, size, others) in zip(answers(backend, queries), queries, strict=True):
        shortest = sorted(np.rint(np.diff(times) / gap_unit).argsort(kind="stable")[:size])
        first = np.diff(y)[shortest] / np.sqrt(2)
        assert not found[:, :size].any()
        assert_allclose(found[:, size:], [first, (first - first[others]) / np.sqrt(2)], rtol=1e-13)


@pytest.mark.parametrize("bins", [8, 64])
def test_periodograms(backend, bins):
    rng = np.random.default_rng(0)
    tied = np.append(np.zeros(90), rng.standard_normal(20))
    samples = [rng.standard_t(2, 333), rng.random(15), rng.integers(-3, 4, 400) / 7, 2.0 ** -np.arange(60), tied]
    found = answers(backend, [Periodogram(x, bins, 3) for x in samples])
    assert not found[-1].any()
    for (scale, *power), x in zip(found[:-1], samples, strict=False):
        assert scale == pytest.approx(min(x.std(ddof=1), np.ptp(np.quantile(x, [0.25, 0.75])) / 1.349), rel=1e-12)
        apart = np.abs((3 * x[:, None] / scale - np.arange(bins) + bins / 2) % bins - bins / 2)
        assert_allclose(power, np.abs(np.fft.rfft(np.maximum(1 - apart, 0).sum(axis=0))) ** 2, rtol=1e-6, atol=1e-6)
