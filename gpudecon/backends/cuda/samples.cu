// The samples of the paper's pilot densities, and their histograms, as `PilotSamples` and `Periodogram` define them.
// A block takes a row of a table from _samples.py. block.cu comes before this file.

#define VAST 1e308
#define ROOT_2 1.4142135623730951

// A day of `gaps` + 1 ticks. Its `size` random places begin at `others`, and its two samples go to `place`.
struct Day {
    double origin, time_origin, gaps, gap_unit, size, others, place;
};

struct Sample {
    double origin, size, bins_per_scale;
};

// The value of that rank, from 0, among value(0) to value(n - 1). Every thread of the block must call this.
// It halves the range of the values, and draws each new end in to the nearest one, so tied values take few passes.
template <typename Value>
__device__ __forceinline__ double of_rank(Value value, long long n, long long rank) {
    Tally own{0, VAST, -VAST};
    for (long long j = threadIdx.x; j < n; j += THREADS) own = Tally{0, fmin(own.least, value(j)), fmax(own.greatest, value(j))};
    const Tally range = block_tally(own);
    double low = range.least, high = range.greatest;
    while (low < high) {
        const double half = fmax(low / 2 + high / 2, low), middle = half < high ? half : low;
        own = Tally{0, VAST, -VAST};  // how many are up to the middle, the least above it, and the greatest up to it
        for (long long j = threadIdx.x; j < n; j += THREADS) {
            const double x = value(j);
            if (x <= middle) own = Tally{own.sum + 1, own.least, fmax(own.greatest, x)};
            else own.least = fmin(own.least, x);
        }
        const Tally split = block_tally(own);
        if (split.sum > (double)rank) high = split.greatest;
        else low = split.least;
    }
    return low;
}

// `samples` must hold zeros. Each thread takes a stretch of the gaps, so that the chosen returns stay in order.
extern "C" __global__ void __launch_bounds__(THREADS, BLOCKS_AT_ONCE)
pilot_samples(const double* prices, const double* times, const long long* others, const double* rows, double* samples) {
    __shared__ long long shorter[THREADS], equal[THREADS];
    const Day day = ((const Day*)rows)[blockIdx.x];
    const double *y = prices + (long long)day.origin, *t = times + (long long)day.time_origin;
    const long long n = (long long)day.gaps, size = (long long)day.size;
    double *first = samples + (long long)day.place + size, *second = first + 2 * size;
    const auto gap = [=](long long j) { return t[j + 1] - t[j]; };
    const auto rounded = [=](long long j) { return size < n ? rint(gap(j) / day.gap_unit) : 0.0; };
    const double limit = size < n ? rint(of_rank(gap, n, size - 1) / day.gap_unit) : 0.0;

    const long long begin = n * threadIdx.x / THREADS, end = n * (threadIdx.x + 1) / THREADS;
    long long n_shorter = 0, n_equal = 0;
    for (long long j = begin; j < end; ++j) {
        n_shorter += rounded(j) < limit;
        n_equal += rounded(j) == limit;
    }
    shorter[threadIdx.x] = n_shorter;
    equal[threadIdx.x] = n_equal;
    __syncthreads();

    long long equal_wanted = size;
    n_shorter = n_equal = 0;  // from here on, of the gaps before j
    for (int other = 0; other < THREADS; ++other) {
        equal_wanted -= shorter[other];
        n_shorter += other < (int)threadIdx.x ? shorter[other] : 0;
        n_equal += other < (int)threadIdx.x ? equal[other] : 0;
    }
    long long place = n_shorter + (n_equal < equal_wanted ? n_equal : equal_wanted);
    for (long long j = begin; j < end; ++j)
        if (rounded(j) < limit || (rounded(j) == limit && n_equal++ < equal_wanted)) first[place++] = (y[j + 1] - y[j]) / ROOT_2;
    __syncthreads();

    for (long long k = threadIdx.x; k < size; k += THREADS)
        second[k] = (first[k] - first[others[(long long)day.others + k]]) / ROOT_2;
}

// Each sample's scale, and its histogram of `bins` bins. `histograms` must hold zeros.
extern "C" __global__ void __launch_bounds__(THREADS, BLOCKS_AT_ONCE)
scaled_histograms(const double* values, const double* rows, int bins, double* scales, double* histograms) {
    const Sample sample = ((const Sample*)rows)[blockIdx.x];
    const double* x = values + (long long)sample.origin;
    const long long n = (long long)sample.size;
    double sum = 0, squares = 0;
    for (long long j = threadIdx.x; j < n; j += THREADS) sum += x[j];
    const double mean = block_tally(Tally{sum, 0, 0}).sum / sample.size;
    for (long long j = threadIdx.x; j < n; j += THREADS) squares += (x[j] - mean) * (x[j] - mean);
    const double deviation = sqrt(block_tally(Tally{squares, 0, 0}).sum / (sample.size - 1));

    const auto value = [=](long long j) { return x[j]; };
    double between = 0;  // the quartiles
    for (int side = -1; side <= 1; side += 2) {
        const double place = (sample.size - 1) * (2 + side) / 4, rank = floor(place);
        const double below = of_rank(value, n, (long long)rank), above = of_rank(value, n, (long long)rank + 1);
        between += side * (below + (place - rank) * (above - below));
    }
    const double lesser = fmin(deviation, between / NORMAL_QUARTILES), scale = lesser > LEAST_SCALE * deviation ? lesser : 0;
    if (threadIdx.x == 0) scales[blockIdx.x] = scale;

    double* histogram = histograms + (long long)blockIdx.x * bins;
    for (long long j = threadIdx.x; j < n && scale > 0; j += THREADS) {
        const double position = x[j] * (sample.bins_per_scale / scale), below = floor(position);
        const int bin = (int)(below - bins * floor(below / bins));
        atomicAdd(histogram + bin, 1 - (position - below));
        atomicAdd(histogram + ((bin + 1) & (bins - 1)), position - below);
    }
}
