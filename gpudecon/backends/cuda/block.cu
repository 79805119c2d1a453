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

struct Tally {
    double sum, least, greatest;
};

// Every thread of the block must call this, and gets the sum, the least and the greatest of what they all give.
__device__ __forceinline__ Tally block_tally(Tally own) {
    __shared__ Tally all[THREADS];
    const int t = threadIdx.x;
    all[t] = own;
    __syncthreads();
    for (int half = THREADS / 2; half > 0; half /= 2) {
        if (t < half) {
            const Tally a = all[t], b = all[t + half];
            all[t] = Tally{a.sum + b.sum, fmin(a.least, b.least), fmax(a.greatest, b.greatest)};
        }
        __syncthreads();
    }
    const Tally whole = all[0];
    __syncthreads();
    return whole;
}
