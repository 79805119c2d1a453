// Runs CUDA C on the CPU, a block at a time. By default a block's threads are coroutines, which is quick.
// With -DREAL_THREADS they are the system's, so that ThreadSanitizer sees a missing barrier.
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
static thread_local Index threadIdx;
static Index blockIdx, blockDim, gridDim;
using Kernel = std::function<void()>;

inline void atomicAdd(double* place, double value) {
    std::atomic_ref<double>(*place).fetch_add(value, std::memory_order_relaxed);
}

inline void sincospi(double x, double* sine, double* cosine) { sincos(M_PI * remainder(x, 2.0), sine, cosine); }

#ifdef REAL_THREADS
static std::barrier<>* meeting;

inline void __syncthreads() { meeting->arrive_and_wait(); }

static bool run_block(const Kernel& kernel, bool) {
    std::barrier<> everyone(blockDim.x);
    meeting = &everyone;
    std::vector<std::jthread> threads;
    for (unsigned t = 0; t < blockDim.x; ++t)
        threads.emplace_back([&, t] {
            threadIdx.x = t;
            kernel();
        });
    return true;
}
#else
static ucontext_t scheduler, coroutines[1024];
static char stacks[1024][1 << 14];
static const Kernel* running;
static unsigned finished;

inline void __syncthreads() { swapcontext(&coroutines[threadIdx.x], &scheduler); }

// False if some threads return while others wait at a barrier.
static bool run_block(const Kernel& kernel, bool has_barriers) {
    if (!has_barriers) {
        for (threadIdx.x = 0; threadIdx.x < blockDim.x; ++threadIdx.x) kernel();
        return true;
    }
    running = &kernel;
    for (unsigned t = 0; t < blockDim.x; ++t) {
        getcontext(&coroutines[t]);
        coroutines[t].uc_stack = {stacks[t], 0, sizeof stacks[t]};
        coroutines[t].uc_link = &scheduler;
        makecontext(&coroutines[t], [] { (*running)(), ++finished; }, 0);
    }
    for (finished = 0; finished == 0;)
        for (threadIdx.x = 0; threadIdx.x < blockDim.x; ++threadIdx.x) swapcontext(&scheduler, &coroutines[threadIdx.x]);
    return finished == blockDim.x;
}
#endif

static int run_grid(unsigned blocks, unsigned threads, bool has_barriers, const Kernel& kernel) {
    gridDim.x = blocks, blockDim.x = threads;
    for (blockIdx.x = 0; blockIdx.x < blocks; ++blockIdx.x)
        if (!run_block(kernel, has_barriers)) return 1;
    return 0;
}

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
