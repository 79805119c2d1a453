// Runs CUDA C on the CPU. By default blocks take turns and their threads are coroutines, which is quick.
// With -DREAL_THREADS the threads are the system's, and odd and even blocks run side by side, each on its own copy
// of the shared memory. ThreadSanitizer then sees a missing barrier, and a race between blocks.
#undef _FORTIFY_SOURCE  // which forbids jumps between stacks
#include <setjmp.h>
#include <ucontext.h>

#include <atomic>
#include <barrier>
#include <cmath>
#include <cstdlib>
#include <fstream>
#include <functional>
#include <thread>
#include <vector>

#define __global__
#define __device__
#define __forceinline__ inline
#define __launch_bounds__(...)
#define __shared__ static

struct Index {
    unsigned x;
};
static thread_local Index threadIdx, blockIdx;
static Index blockDim, gridDim;
using Kernel = std::function<void()>;

inline void atomicAdd(double* place, double value) {
    std::atomic_ref<double>(*place).fetch_add(value, std::memory_order_relaxed);
}

inline void sincospi(double x, double* sine, double* cosine) { sincos(M_PI * remainder(x, 2.0), sine, cosine); }

#ifdef REAL_THREADS
static thread_local std::barrier<>* meeting;

inline void __syncthreads() { meeting->arrive_and_wait(); }

static int run_grid(unsigned blocks, unsigned threads, bool, const Kernel& even, const Kernel& odd) {
    gridDim.x = blocks, blockDim.x = threads;
    std::barrier<> first(threads), second(threads);
    std::vector<std::jthread> all;
    for (unsigned t = 0; t < 2 * threads; ++t)
        all.emplace_back([&, t] {
            threadIdx.x = t / 2, meeting = t % 2 ? &second : &first;
            for (blockIdx.x = t % 2; blockIdx.x < blocks; blockIdx.x += 2) (t % 2 ? odd : even)(), __syncthreads();
        });
    return 0;
}
#else
// A context only gives each coroutine its stack: swapping contexts would cost a system call.
static jmp_buf scheduler, coroutines[1024];
static char stacks[1024][1 << 14];
static const Kernel* running;
static unsigned finished, made;

inline void __syncthreads() {
    if (!_setjmp(coroutines[threadIdx.x])) _longjmp(scheduler, 1);
}

static void serve() {
    for (;; ++finished) __syncthreads(), (*running)();
}

__attribute__((noinline)) static void resume(ucontext_t* fresh) {
    if (!_setjmp(scheduler)) fresh ? void(setcontext(fresh)) : _longjmp(coroutines[threadIdx.x], 1);
}

// False if some threads return while others wait at a barrier.
static bool run_block(const Kernel& kernel, bool has_barriers) {
    if (!has_barriers) {
        for (threadIdx.x = 0; threadIdx.x < blockDim.x; ++threadIdx.x) kernel();
        return true;
    }
    for (running = &kernel; made < blockDim.x; ++made) {
        ucontext_t fresh;
        getcontext(&fresh);
        fresh.uc_stack = {stacks[made], 0, sizeof stacks[made]};
        makecontext(&fresh, serve, 0);
        threadIdx.x = made;
        resume(&fresh);
    }
    for (finished = 0; finished == 0;)
        for (threadIdx.x = 0; threadIdx.x < blockDim.x; ++threadIdx.x) resume(nullptr);
    if (finished != blockDim.x) made = 0;
    return finished == blockDim.x;
}

static int run_grid(unsigned blocks, unsigned threads, bool has_barriers, const Kernel& kernel, const Kernel&) {
    gridDim.x = blocks, blockDim.x = threads;
    for (blockIdx.x = 0; blockIdx.x < blocks; ++blockIdx.x)
        if (!run_block(kernel, has_barriers)) return 1;
    return 0;
}
#endif

extern "C" int launch(int kernel, unsigned blocks, unsigned threads, void** arguments);

#ifdef REAL_THREADS
// usage: KERNEL BLOCKS THREADS FILE... Each file is an argument, in memory of exactly its size.
int main(int count, char** words) {
    std::vector<std::vector<char>> memory;
    std::vector<void*> arguments;
    for (int i = 4; i < count; ++i) {
        std::ifstream file(words[i], std::ios::binary | std::ios::ate);
        memory.emplace_back(file.tellg());
        file.seekg(0).read(memory.back().data(), memory.back().size());
        arguments.push_back(memory.back().data());
    }
    const int status = launch(atoi(words[1]), atoi(words[2]), atoi(words[3]), arguments.data());
    for (int i = 4; i < count; ++i)
        std::ofstream(words[i], std::ios::binary).write(memory[i - 4].data(), memory[i - 4].size());
    return status;
}
#endif
