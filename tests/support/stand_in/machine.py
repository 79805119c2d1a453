"""The state of the GPUs: memory, lazy streams, each thread's current device, and counts of what was asked."""

import ctypes
import mmap
import threading
from collections import Counter, defaultdict, deque
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

ARENA_BYTES, GRANULE = 1 << 38, 512  # addresses are never used again, so a stale pointer always faults
_NO_RESERVE = 0x4000  # Linux's MAP_NORESERVE
_LONGEST_QUEUE = 1024  # of a stream; a real one is finite too


class Status(IntEnum):
    """As in driver_types.h."""

    invalid_value = 1
    out_of_memory = 2
    initialization_error = 3
    invalid_device = 101
    invalid_handle = 400
    not_found = 500
    not_ready = 600
    illegal_address = 700
    launch_failure = 719
    not_supported = 801


class CudaError(Exception):
    """An entry point returns its argument as the status."""


def view(address, count, dtype=np.uint8):
    memory = (ctypes.c_char * (count * np.dtype(dtype).itemsize)).from_address(address)
    return np.frombuffer(memory, dtype)


def _reserved(size):
    return mmap.mmap(-1, size, mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS | _NO_RESERVE)


class Stream:
    """A queue of functions. A `blocking` stream and its GPU's legacy stream wait for each other."""

    def __init__(self, gpu, blocking):
        self.gpu, self.blocking = gpu, blocking
        self.queue, self.done = deque(), 0

    @property
    def queued(self):
        return self.done + len(self.queue)

    def run_until(self, mark):
        while self.done < mark and self.queue:
            work = self.queue.popleft()
            if not machine.fault:
                work()
            self.done += 1

    def finish(self):
        self.run_until(self.queued)


@dataclass
class _Thread:
    gpu: int = 0
    has_context: bool = False


class Machine:
    """Tests read `counts`, `uploads` and `contexts`, and set `capacity` and `fault`."""

    def __init__(self):
        self.gpus, self.capacity, self.fault = 1, 8 << 30, None
        self.counts, self.uploads, self.contexts = Counter(), [], set()
        self._threads, self.lock = defaultdict(_Thread), threading.RLock()
        self.streams, self._legacy = {}, {}
        self._arena, self._top = _reserved(ARENA_BYTES), mmap.PAGESIZE
        self.base = np.frombuffer(self._arena, np.uint8).ctypes.data
        self.owners = np.frombuffer(_reserved(ARENA_BYTES // GRANULE), np.uint8)  # each granule's GPU plus 1, or 0
        self._sizes, self.used, self.pinned = {}, Counter(), {}

    @property
    def thread(self):
        """By the system's number: CuPy still calls in while Python clears a thread's own data."""
        return self._threads[threading.get_native_id()]

    def enter_context(self):
        """As most calls do. A context takes some hundred megabytes of a real GPU, and a fault in it is for good."""
        self.thread.has_context = True
        self.contexts.add(self.thread.gpu)
        self.check()
        return self.thread.gpu

    def check(self):
        if self.fault:
            raise CudaError(self.fault)

    def allocate(self, size):
        gpu = self.enter_context()
        if self.used[gpu] + size > self.capacity:
            self.counts["refusals"] += 1
            raise CudaError(Status.out_of_memory)
        offset = self._top
        self._top += (size // mmap.PAGESIZE + 2) * mmap.PAGESIZE  # leaves a gap
        self._sizes[offset] = size
        self.used[gpu] += size
        self._granules(offset)[:] = gpu + 1
        view(self.base + offset, size)[:] = 0xFF  # NaNs
        return self.base + offset

    def free(self, address):
        gpu, offset = self.owner(address), address - self.base
        self.finish(gpu)
        self._granules(offset)[:] = 0
        self.used[gpu] -= self._sizes[offset]
        self._arena.madvise(mmap.MADV_DONTNEED, offset, self._sizes.pop(offset))

    def _granules(self, offset):
        return self.owners[offset // GRANULE : -(-(offset + self._sizes[offset]) // GRANULE)]

    def owner(self, address):
        """The GPU that holds an address, or None."""
        offset = address - self.base
        held = int(self.owners[offset // GRANULE]) if 0 <= offset < ARENA_BYTES else 0
        return held - 1 if held else None

    def is_pageable(self, address):
        """Whether it is the host's ordinary memory, which a GPU cannot reach by itself."""
        pinned = any(0 <= address - start < len(memory) for start, memory in self.pinned.items())
        return self.owner(address) is None and not pinned

    def stream(self, handle):
        """The handles 0, 1 and 2 name the default stream of the current GPU."""
        if handle > 2:
            return self.streams[handle]
        return self._legacy.setdefault(self.thread.gpu, Stream(self.thread.gpu, blocking=True))

    def _of_gpu(self, gpu):
        return [stream for stream in (*self._legacy.values(), *self.streams.values()) if stream.gpu == gpu]

    def _keep_legacy_order(self, stream):
        legacy = self._legacy.get(stream.gpu)
        for other in self._of_gpu(stream.gpu):
            if other is not stream and other.blocking and stream.blocking and legacy in (other, stream):
                other.finish()

    def enqueue(self, stream, work):
        self._keep_legacy_order(stream)
        stream.queue.append(work)
        stream.run_until(stream.queued - _LONGEST_QUEUE)

    def wait(self, stream):
        self._keep_legacy_order(stream)
        self.counts["waits"] += bool(stream.queue)
        stream.finish()
        self.check()

    def finish(self, gpu):
        for stream in self._of_gpu(gpu):
            stream.finish()


machine = Machine()
