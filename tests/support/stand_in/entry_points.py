"""The functions of CUDA's driver and runtime that CuPy calls, after NVIDIA's descriptions of them."""

import ctypes
import itertools
from ctypes import POINTER, c_char_p, c_int, c_size_t, c_uint
from functools import cache

import numpy as np

from tests.support.stand_in import kernels
from tests.support.stand_in.linking import Library
from tests.support.stand_in.machine import CudaError, Status, Stream, machine, view

DRIVER = Library("libcuda.so.1", "cu")
RUNTIME = Library(None, "cuda", user="cupy_backends.cuda.api.runtime")
Address = Handle = c_size_t
IntOut, HandleOut = POINTER(c_int), POINTER(c_size_t)

VERSION = 13020
# cudaDeviceAttr: threads a block, shared memory, warp size, multiprocessors, and the major compute capability.
ATTRIBUTES = {1: kernels.MOST_THREADS, 8: kernels.SHARED_BYTES, 10: 32, 16: 108, 75: 8}
_NON_BLOCKING, _PROPERTIES_BYTES = 1, 1008
_handles, _objects = itertools.count(16), {}


def kept(thing):
    """A handle for a module, a function, an event or a plan."""
    _objects[handle := next(_handles)] = thing
    return handle


def held(handle):
    return _objects[handle]


@cache
def _text(status):
    known = {each.value: each.name.replace("_", " ") for each in Status}
    return ctypes.create_string_buffer(known.get(status, "unknown error").encode())


# Versions, devices and contexts


@DRIVER.entry
def cuInit(flags: c_uint):
    pass


@DRIVER.entry
def cuGetExportTable(table: HandleOut, identifier: Address):
    """NVRTC asks for it, to share the driver's cache."""
    table[0] = 0
    return Status.not_supported


@DRIVER.entry
def cuDriverGetVersion(version: IntOut):
    version[0] = VERSION


@RUNTIME.entry
def cudaDriverGetVersion(version: IntOut):
    version[0] = VERSION


@DRIVER.entry
def cuDeviceGetCount(count: IntOut):
    count[0] = machine.gpus


@RUNTIME.entry
def cudaGetDeviceCount(count: IntOut):
    count[0] = machine.gpus


@DRIVER.entry
def cuGetErrorName(status: c_int, text: HandleOut):
    text[0] = ctypes.addressof(_text(status))


@DRIVER.entry
def cuGetErrorString(status: c_int, text: HandleOut):
    text[0] = ctypes.addressof(_text(status))


@RUNTIME.entry
def cudaGetErrorName(status: c_int) -> Address:
    return ctypes.addressof(_text(status))


@RUNTIME.entry
def cudaGetErrorString(status: c_int) -> Address:
    return ctypes.addressof(_text(status))


@RUNTIME.entry
def cudaGetLastError():
    pass


@DRIVER.entry
def cuCtxGetCurrent(context: HandleOut):
    context[0] = machine.thread.gpu + 1 if machine.thread.has_context else 0


@DRIVER.entry
def cuCtxGetDevice(gpu: IntOut):
    gpu[0] = machine.thread.gpu


@RUNTIME.entry
def cudaGetDevice(gpu: IntOut):
    gpu[0] = machine.thread.gpu


@RUNTIME.entry
def cudaSetDevice(gpu: c_int):
    """Since CUDA 12 this makes a context."""
    if not 0 <= gpu < machine.gpus:
        raise CudaError(Status.invalid_device)
    machine.thread.gpu, machine.thread.has_context = gpu, True
    machine.contexts.add(gpu)


@RUNTIME.entry
def cudaDeviceGetAttribute(value: IntOut, attribute: c_int, gpu: c_int):
    value[0] = ATTRIBUTES.get(attribute, 0)


class Properties(ctypes.Structure):
    """The start of cudaDeviceProp, as far as the last field that matters here."""

    _fields_ = (("name", ctypes.c_char * 256), ("ids_and_sizes", ctypes.c_char * 52), ("warp_size", c_int))


@RUNTIME.entry
def cudaGetDeviceProperties(properties: POINTER(Properties), gpu: c_int):
    ctypes.memset(properties, 0, _PROPERTIES_BYTES)
    properties[0] = Properties(name=b"stand-in", warp_size=32)


@RUNTIME.entry
def cudaDeviceCanAccessPeer(can: IntOut, gpu: c_int, peer: c_int):
    can[0] = 0


@RUNTIME.entry
def cudaDeviceSynchronize():
    machine.counts["waits"] += 1
    machine.finish(machine.enter_context())
    machine.check()


# Memory


@RUNTIME.entry
def cudaMemGetInfo(free: HandleOut, total: HandleOut):
    free[0], total[0] = max(machine.capacity - machine.used[machine.enter_context()], 0), machine.capacity


@RUNTIME.entry
def cudaMalloc(address: HandleOut, size: c_size_t):
    address[0] = machine.allocate(size)


@RUNTIME.entry
def cudaFree(address: Address):
    if address:
        machine.free(address)


@RUNTIME.entry
def cudaHostAlloc(address: HandleOut, size: c_size_t, flags: c_uint):
    machine.enter_context()
    memory = np.full(size, 0xFF, np.uint8)
    address[0] = memory.ctypes.data
    machine.pinned[address[0]] = memory


@RUNTIME.entry
def cudaFreeHost(address: Address):
    for gpu in range(machine.gpus):
        machine.finish(gpu)
    del machine.pinned[address]


class PointerAttributes(ctypes.Structure):
    _fields_ = (("type", c_int), ("gpu", c_int), ("on_device", Address), ("on_host", Address))


@RUNTIME.entry
def cudaPointerGetAttributes(attributes: POINTER(PointerAttributes), address: Address):
    if (gpu := machine.owner(address)) is not None:
        attributes[0] = PointerAttributes(2, gpu, address, 0)
    else:
        pinned = not machine.is_pageable(address)
        attributes[0] = PointerAttributes(pinned, machine.thread.gpu, address * pinned, address)


@RUNTIME.entry
def cudaMemcpyAsync(target: Address, source: Address, size: c_size_t, kind: c_int, stream: Handle):
    """Pageable memory is read before the call returns, and is written before it returns. Other memory is not."""
    machine.enter_context()
    values = view(source, size).copy() if machine.is_pageable(source) else view(source, size)
    machine.enqueue(machine.stream(stream), lambda: np.copyto(view(target, size), values))
    if machine.owner(source) is None:
        machine.uploads.append(size)
    if machine.is_pageable(target):
        machine.wait(machine.stream(stream))


@RUNTIME.entry
def cudaMemcpy(target: Address, source: Address, size: c_size_t, kind: c_int):
    cudaMemcpyAsync(target, source, size, kind, 0)
    machine.wait(machine.stream(0))


@RUNTIME.entry
def cudaMemcpyPeerAsync(target: Address, to: c_int, source: Address, origin: c_int, size: c_size_t, stream: Handle):
    """It waits for no stream of the source's."""
    cudaMemcpyAsync(target, source, size, 0, stream)


@RUNTIME.entry
def cudaMemsetAsync(target: Address, value: c_int, size: c_size_t, stream: Handle):
    machine.enter_context()
    machine.enqueue(machine.stream(stream), lambda: view(target, size).fill(value))


# Streams and events


@RUNTIME.entry
def cudaStreamCreateWithFlags(stream: HandleOut, flags: c_uint):
    stream[0] = next(_handles)
    machine.streams[stream[0]] = Stream(machine.enter_context(), blocking=not flags & _NON_BLOCKING)
    machine.counts["streams"] += 1


@RUNTIME.entry
def cudaStreamCreateWithPriority(stream: HandleOut, flags: c_uint, priority: c_int):
    cudaStreamCreateWithFlags(stream, flags)


@RUNTIME.entry
def cudaStreamDestroy(stream: Handle):
    machine.streams.pop(stream).finish()


@RUNTIME.entry
def cudaStreamIsCapturing(stream: Handle, capturing: IntOut):
    capturing[0] = 0


@RUNTIME.entry
def cudaStreamSynchronize(stream: Handle):
    machine.enter_context()
    machine.wait(machine.stream(stream))


@RUNTIME.entry
def cudaEventCreateWithFlags(event: HandleOut, flags: c_uint):
    """An event is a stream and a place in it."""
    event[0] = kept((Stream(machine.enter_context(), blocking=False), 0))


@RUNTIME.entry
def cudaEventDestroy(event: Handle):
    del _objects[event]


@RUNTIME.entry
def cudaEventRecord(event: Handle, stream: Handle):
    if held(event)[0].gpu != machine.stream(stream).gpu:
        raise CudaError(Status.invalid_handle)
    _objects[event] = machine.stream(stream), machine.stream(stream).queued


@RUNTIME.entry
def cudaEventQuery(event: Handle):
    stream, mark = held(event)
    return Status.not_ready if stream.done < mark else 0


@RUNTIME.entry
def cudaEventSynchronize(event: Handle):
    stream, mark = held(event)
    machine.counts["waits"] += 1
    stream.run_until(mark)
    machine.check()


@RUNTIME.entry
def cudaStreamWaitEvent(stream: Handle, event: Handle, flags: c_uint):
    other, mark = held(event)
    machine.enqueue(machine.stream(stream), lambda: other.run_until(mark))


# Kernels


@DRIVER.entry
def cuModuleLoadData(module: HandleOut, ptx: c_char_p):
    module[0] = kept((machine.enter_context(), kernels.load(ptx.decode())))


@DRIVER.entry
def cuModuleUnload(module: Handle):
    pass


@DRIVER.entry
def cuModuleGetFunction(function: HandleOut, module: Handle, name: c_char_p):
    gpu, loaded = held(module)
    if name.decode() not in loaded:
        raise CudaError(Status.not_found)
    function[0] = kept((gpu, loaded[name.decode()]))


@DRIVER.entry
def cuFuncGetAttribute(value: IntOut, attribute: c_int, function: Handle):
    value[0] = held(function)[1].most_threads if attribute == 0 else 0


@DRIVER.entry
def cuLaunchKernel(
    function: Handle,
    grid_x: c_uint,
    grid_y: c_uint,
    grid_z: c_uint,
    block_x: c_uint,
    block_y: c_uint,
    block_z: c_uint,
    shared_bytes: c_uint,
    stream: Handle,
    arguments: HandleOut,
    extra: Address,
):
    (gpu, kernel), grid, block = held(function), (grid_x, grid_y, grid_z), (block_x, block_y, block_z)
    if not kernel.allows(grid, block, shared_bytes):
        raise CudaError(Status.invalid_value)
    if not gpu == machine.enter_context() == machine.stream(stream).gpu:
        raise CudaError(Status.invalid_handle)
    values = [view(arguments[place], size).copy() for place, size in enumerate(kernel.parameter_sizes)]
    machine.counts.update(["launches", kernel.name])
    machine.enqueue(machine.stream(stream), lambda: kernel.run(gpu, grid, block, values))
