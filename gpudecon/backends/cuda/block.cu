// What the other files share. NVRTC has no standard headers, so they all use built-in types only.

#define TERMS 8
#define BLOCKS_AT_ONCE 4  // on a multiprocessor, which leaves a thread 128 registers

// Every thread of the block must call this. Thread p < TERMS gets the block's sum of values[p].
__device__ __forceinline__ double block_sum(const double (&values)[TERMS]) {
    __shared__ double own[TERMS][THREADS + 1];  // the padding spreads rows over the banks
    __shared__ double partial[THREADS];
    const int t = threadIdx.x, group = THREADS / TERMS;
#pragma unroll
    for (int p = 0; p < TERMS; ++p) own[p][t] = values[p];
    __syncthreads();
    double sum = 0;
    for (int i = 0; i < TERMS; ++i) sum += own[t % TERMS][t / TERMS + i * group];
    partial[t] = sum;
    __syncthreads();
    sum = 0;
    if (t < TERMS)
        for (int i = 0; i < group; ++i) sum += partial[t + i * TERMS];
    return sum;
}
