"""Each backend's sums over a batch, against loops written from their definitions."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose

from gpudecon.backends import _requests
from gpudecon.backends._requests import Cosines, Products, Reversals, Triples, Variograms, Windows

rng = np.random.default_rng(0)
# Two days at very different levels, so that a sum which strays over a day's end shows.
Y = np.concatenate(
    [
        level + np.round(rng.standard_t(3, n).cumsum()) / 64 + (rng.random(n) < 0.5) * rng.random(n) / 50
        for level, n in ((3, 700), (-40, 333))
    ]
)


def parts_of(length, parts):
    return [range(low, high) for low, high in itertools.pairwise(length * p // parts for p in range(parts + 1))]


def summed(backend, kind, fields, rows, **sizes):
    request = kind(**dict(zip(["origin", "length", *fields.split()], np.transpose(rows), strict=True)), **sizes)
    with backend.activate():
        return backend.fetch([backend.sums(backend.to_device(Y), request)])[0]


def test_windows(backend):
    rows = [(0, 699, 1, 5), (700, 332, 1, 1), (0, 687, 7, 3), (700, 333 - 79, 40, 4), (700, 3, 2, 5), (5, 0, 3, 1)]
    found = summed(backend, Windows, "half parts", rows)
    for sums, (origin, length, h, parts) in zip(found, rows, strict=True):
        y = Y[origin:]
        z = np.array([abs(y[j + h : j + 2 * h].mean() - y[j : j + h].mean()) for j in range(length)])
        for part, js in itertools.zip_longest(sums, parts_of(length, parts)):
            if not js:
                assert not part[:-1].any()
                continue
            own, pairs = z[js], np.array([z[j] * z[j + 2 * h] for j in js if j + 2 * h < length])
            right = (own == 0).sum() * (h == 1), own.sum(), own @ own, (own**4).sum(), pairs.sum(), pairs @ pairs
            assert_allclose(part[:-1], [*right, own.max()], rtol=1e-9)
            assert int(part[-1]) in js
            assert z[int(part[-1])] == pytest.approx(own.max())


def test_variograms(backend):
    rows = [(0, 700, 200, 0), (700, 333, 5, 0), (700, 333, 332, 2.5), (0, 700, 17, 1e-3), (3, 9, 0, 0)]
    found = summed(backend, Variograms, "lags s", rows)[:, 0]
    for sums, (origin, length, lags, s) in zip(found, rows, strict=True):
        y, right = Y[origin : origin + length], np.zeros(333)
        for k in range(1, lags + 1):
            d = y[k:] - y[:-k]
            right[k] = np.sum((2 * np.sin(s * d / 2) / s if s else d) ** 2)
        assert_allclose(sums, right, rtol=1e-9, atol=1e-11 * right.max())


def test_variograms_of_days_that_are_long_enough_for_ffts(backend):
    y = np.random.default_rng(1).standard_t(3, 40_000).cumsum()
    rows = [(0, 5000, 256), (7, 9001, 200), (100, 300, 60), (10_000, 29_999, 700), (3, 20_000, 1024)]
    origin, length, lags = np.transpose(rows)
    with backend.activate():
        (found,) = backend.fetch([backend.sums(backend.to_device(y), Variograms(origin, length, lags, 0.0))])
    for sums, (first, count, longest) in zip(found[:, 0], rows, strict=True):
        day = y[first : first + count]
        right = [np.sum((day[k:] - day[:-k]) ** 2) if 0 < k <= longest else 0 for k in range(1025)]
        assert_allclose(sums, right, rtol=1e-8)


@pytest.mark.parametrize("powers", [1, 3, 7])
def test_triples(backend, powers):
    rows = [(1, 698, 1, 1, 3, 30.0, 1.1), (706, 321, 3, 4, 2, 20.0, 1e300), (706, 321, 3, 2, 1, 20.0, 0.7)]
    found = summed(backend, Triples, "lag partners parts scale clip", rows, powers=powers)
    for sums, (origin, length, lag, partners, parts, scale, clip) in zip(found, rows, strict=True):
        right, q = np.zeros((3, 2, powers)), np.arange(1, powers + 1)[:, None]
        for part, js in enumerate(parts_of(length, parts)):
            for j in origin + np.array(js):
                sides = [scale * (Y[j] - Y[j + sign * (lag + np.arange(partners))]) for sign in (-1, 1)]
                for a, c in (sides, sides[::-1]):
                    right[part, 0] += np.where(q == 1, a, a.clip(-clip, clip) ** q).mean(axis=1) * c.mean() / 2
                    right[part, 1] += (a**q * (abs(a) <= clip)).mean(axis=1) / 2
        assert_allclose(sums, right.reshape(3, -1), rtol=1e-8, atol=1e-9)


def test_cosines(backend):
    rows = [(0, 698, 2, 3.0, 0), (703, 327, 3, 11.0, 1), (703, 327, -3, 11.0, 1), (0, 5, 1, 900.0, 0)]
    found = summed(backend, Cosines, "lag step weighted", rows)
    for sums, (origin, length, lag, step, weighted) in zip(found, rows, strict=True):
        for part, js in zip(sums, parts_of(length, _requests.GROUPS), strict=True):
            j = origin + np.array(js, int)
            waves = np.cos(np.outer(np.arange(_requests.FREQUENCIES) * step, Y[j + lag] - Y[j]))
            assert_allclose(part, waves @ (step * (Y[j] - Y[j - lag]) if weighted else np.ones(len(j))), atol=1e-8)


def test_products(backend):
    rows = [(4, 690, 3, 2, 4, 0, -4), (700, 332, 1, 1, 0, 1, 0), (1030, 2, 4, 1, 0, 0, -9), (0, 0, 1, 0, -1, 0, 1)]
    found = summed(backend, Products, "parts a b c d", rows)[..., 0]
    for sums, (o, length, parts, a, b, c, d) in zip(found, rows, strict=True):
        right = [
            sum((Y[o + j + a] - Y[o + j + b]) * (Y[o + j + c] - Y[o + j + d]) for j in js)
            for js in parts_of(length, parts)
        ]
        assert_allclose(sums, right + [0] * (4 - parts), rtol=1e-9)


def test_reversals(backend):
    rows = [
        (1, 695, 1, 3, 7.0, 0.04),
        (708, 293, 8, 2, 2.5, 1e300),
        (705, 3, 2, 2, 40.0, 0.01),
        (700, 0, 4, 2, 1.0, 1.0),
    ]
    found = summed(backend, Reversals, "lag parts step clip", rows)
    for sums, (origin, length, k, parts, step, clip) in zip(found, rows, strict=True):
        right, u = np.zeros(sums.shape), step * np.arange(1, _requests.WAVES + 1)
        for part, js in enumerate(parts_of(length, parts)):
            for j in origin + np.array(js, int):
                a, c = Y[j] - Y[j - k], Y[j] - Y[j + k]
                ah, ch, gh = np.clip([a, c, Y[j + 4 * k] - Y[j + 2 * k]], -clip, clip)
                lopsided = np.sign(a) * min(abs(a), abs(c)) * (a * c > 0)
                moments = (
                    a * c,
                    lopsided,
                    (ah**2 * ch + ch**2 * ah) / 2,
                    (ah**3 * ch + ch**3 * ah - 3 * ah * ch * gh**2) / 2,
                )
                right[part] += np.r_[moments, np.cos(u * (a + c) / 2), np.sin(u * (a + c) / 2), np.cos(u * (a - c) / 2)]
        assert_allclose(sums[:, :4], right[:, :4], rtol=1e-9, atol=1e-14)
        assert_allclose(sums[:, 4:], right[:, 4:], atol=1e-8)
