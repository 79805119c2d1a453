// Runs CUDA C on the CPU, on the system's threads. Odd and even blocks run side by side, each on its own copy of the
// shared memory. ThreadSanitizer then sees a missing barrier, and a race between blocks.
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

static thread_local std::barrier<>* meeting;

inline void __syncthreads() { meeting->arrive_and_wait(); }

static int run_grid(unsigned blocks, unsigned threads, const Kernel& even, const Kernel& odd) {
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

extern "C" int launch(int kernel, unsigned blocks, unsigned threads, void** arguments);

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
