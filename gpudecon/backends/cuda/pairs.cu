// Sums over pairs of ticks. Tick j pairs with start[j] <= l < stop[j] if `listed`, else with lags first..last.
// block.cu comes before this file.

struct Range {
    long long begin, end;
};

__device__ __forceinline__ Range partners(long long j, const long long* start, const long long* stop,
                                          int listed, long long n, long long first, long long last) {
    if (listed) return Range{start[j], stop[j]};
    return Range{j + first, j + last + 1 < n ? j + last + 1 : n};
}

__device__ __forceinline__ void add_powers(double (&sums)[TERMS], double t) {
    double term = 1;
#pragma unroll
    for (int p = 0; p < TERMS; ++p) {
        sums[p] += term;
        term *= t;
    }
}

__device__ __forceinline__ void flush(double (&sums)[TERMS], double* bin) {
#pragma unroll
    for (int p = 0; p < TERMS; ++p) {
        atomicAdd(bin + p, sums[p]);
        sums[p] = 0;
    }
}

// The Taylor histogram of _taylor.py, added to tables[copy][bin][power]. It takes no sines.
// Real pairs are mostly 0 or one tick apart. Ties are only counted, bin 0 and the latest other bin stay in
// registers, and blocks spread their remaining atomics over several copies of the table.
extern "C" __global__ void __launch_bounds__(THREADS, 1)
taylor_histogram(const double* y, const long long* start, const long long* stop, int listed, long long n,
                 long long first, long long last, double scale, int bins, int copies, double* tables) {
    double* table = tables + (long long)(blockIdx.x % copies) * bins * TERMS;
    double central[TERMS] = {}, latest[TERMS] = {};
    long long ties = 0;
    int latest_bin = 0;
    const long long stride = (long long)gridDim.x * THREADS;
    for (long long j = (long long)blockIdx.x * THREADS + threadIdx.x; j < n; j += stride) {
        const Range range = partners(j, start, stop, listed, n, first, last);
        const double own = y[j];
        for (long long l = range.begin; l < range.end; ++l) {
            const double position = fabs(y[l] - own) * scale;
            if (position == 0) {
                ++ties;
                continue;
            }
            const double nearest = rint(position);
            // Beyond 2^62 every double is a multiple of `bins`.
            const int bin = nearest < 4.6e18 ? (int)((long long)nearest & (bins - 1)) : 0;
            if (bin == 0) {
                add_powers(central, position - nearest);
                continue;
            }
            if (latest_bin != 0 && bin != latest_bin) flush(latest, table + (long long)latest_bin * TERMS);
            latest_bin = bin;
            add_powers(latest, position - nearest);
        }
    }
    if (latest_bin != 0) flush(latest, table + (long long)latest_bin * TERMS);
    central[0] += (double)ties;
    const double sum = block_sum(central);
    if (threadIdx.x < TERMS) atomicAdd(table + threadIdx.x, sum);
}

// Sums of (scale d)^2k for `count` <= TERMS orders after the first `done`, without atomics.
// `splits` CUDA blocks share each run of `block` ticks, and write out[run][split][order].
extern "C" __global__ void __launch_bounds__(THREADS, 1)
pair_powers(const double* y, const long long* start, const long long* stop, int listed, long long n,
            long long first, long long last, double scale, long long block, int splits, int done, int count,
            double* out) {
    const long long low = (long long)(blockIdx.x / splits) * block;
    const long long high = low + block < n ? low + block : n;
    const long long offset = (long long)(blockIdx.x % splits) * THREADS + threadIdx.x;
    double sums[TERMS] = {};
    for (long long j = low + offset; j < high; j += (long long)splits * THREADS) {
        const Range range = partners(j, start, stop, listed, n, first, last);
        const double own = y[j];
        for (long long l = range.begin; l < range.end; ++l) {
            const double d = (y[l] - own) * scale, square = d * d;
            double term = square;
            for (int k = 0; k < done; ++k) term *= square;
#pragma unroll
            for (int k = 0; k < TERMS; ++k) {
                if (k >= count) break;
                sums[k] += term;
                term *= square;
            }
        }
    }
    const double sum = block_sum(sums);
    if (threadIdx.x < TERMS) out[(long long)blockIdx.x * TERMS + threadIdx.x] = sum;
}
