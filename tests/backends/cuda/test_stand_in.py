"""The stand-in for the driver is as unkind as it claims to be."""

import numpy as np
import pytest

pytestmark = pytest.mark.gpu


@pytest.fixture
def cupy(machine):
    import cupy

    return cupy


def kernel(cupy, body, bounds=""):
    return cupy.RawKernel(f'extern "C" __global__ void {bounds} k(double* a, long long i) {{ {body} }}', "k")


def test_cupys_own_kernels_give_numpys_numbers(cupy):
    x = np.random.default_rng(0).standard_normal((7, 300)) * [[10.0**power] for power in range(-2, 5)]
    for name in ("cos", "tanh", "rint", "cumsum", "sum", "argmax"):
        np.testing.assert_allclose(getattr(cupy, name)(cupy.asarray(x)).get(), getattr(np, name)(x), rtol=1e-11)
    np.testing.assert_allclose((cupy.asarray(x) @ cupy.asarray(x[:3]).T).get(), x @ x[:3].T, rtol=1e-12)


def test_a_missing_wait_gives_the_old_numbers(cupy):
    array, other = cupy.zeros(4), cupy.cuda.Stream(non_blocking=True)
    cupy.cuda.Device().synchronize()
    with other:
        array += 1
    assert array.get().tolist() == [0] * 4
    other.synchronize()
    assert array.get().tolist() == [1] * 4


def test_new_memory_holds_nans(cupy):
    with cupy.cuda.using_allocator(None):
        assert np.isnan(cupy.empty(100).get()).all()


def test_an_access_beyond_an_allocation_ends_the_context(cupy):
    with cupy.cuda.using_allocator(None):
        array = cupy.zeros(64)
    kernel(cupy, "a[i] = 1;")((1,), (1,), (array, np.int64(63)))
    assert array.get()[63] == 1
    kernel(cupy, "a[i] = 1;")((1,), (1,), (array, np.int64(64)))
    with pytest.raises(cupy.cuda.runtime.CUDARuntimeError, match="illegal address"):
        array.get()


@pytest.mark.parametrize(("blocks", "threads"), [(2**31, 1), (1, 129)])
def test_the_limits_of_a_launch_hold(cupy, blocks, threads):
    with pytest.raises(cupy.cuda.driver.CUDADriverError, match="invalid value"):
        kernel(cupy, "a[i] = 1;", "__launch_bounds__(128)")((blocks,), (threads,), (cupy.zeros(1), np.int64(0)))


@pytest.mark.parametrize("frequency", [0, 4])
def test_an_inverse_transform_that_is_undefined_gives_nans(cupy, frequency):
    assert np.isnan(cupy.fft.irfft(cupy.asarray(1 + 1j * (np.arange(5) == frequency))).get()).all()
