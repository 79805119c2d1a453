// Sums over pairs of ticks, for many series at once. `splits` blocks share each row of the table in _pair_sums.py.
// block.cu comes before this file.

struct Range {
    long long begin, end;
};

// The ticks from `low` up to `high` of a series of n. Tick j pairs with ranges[listed + j] <= l < ranges[listed + n + j];
// or, if `listed` is negative, with the lags from `first` to `last`.
struct Row {
    double origin, n, first, last, listed, low, high, scale;
};

__device__ __forceinline__ Range partners(const Row& row, const long long* ranges, long long j) {
    const long long n = (long long)row.n, listed = (long long)row.listed, end = j + (long long)row.last + 1;
    if (listed >= 0) return Range{ranges[listed + j], ranges[listed + n + j]};
    return Range{j + (long long)row.first, end < n ? end : n};
}

__device__ __forceinline__ long long first_tick(const Row& row, int splits) {
    return (long long)row.low + (long long)(blockIdx.x % splits) * THREADS + threadIdx.x;
}

__device__ __forceinline__ void add_powers(double (&sums)[TERMS], double t) {
    double term = 1;
#pragma unroll
    for (int p = 0; p < TERMS; ++p) {
        sums[p] += term;
        term *= t;
    }
}

__device__ __forceinline__ void flush(double (&sums)[TERMS], double* bin, long long bins) {
#pragma unroll
    for (int p = 0; p < TERMS; ++p) {
        atomicAdd(bin + p * bins, sums[p]);
        sums[p] = 0;
    }
}

// The Taylor histogram of _taylor.py, added to tables[row][copy][power][bin]. It takes no sines.
// Real pairs are mostly 0 or one tick apart. Ties are only counted, bin 0 and the latest other bin stay in
// registers, and a long row's blocks spread their remaining atomics over several copies of its table.
extern "C" __global__ void __launch_bounds__(THREADS, BLOCKS_AT_ONCE)
taylor_histogram(const double* prices, const long long* ranges, const double* rows, int splits, int bins, int copies,
                 double* tables) {
    const long long number = blockIdx.x / splits;
    const Row row = ((const Row*)rows)[number];
    const double* y = prices + (long long)row.origin;
    double* table = tables + (number * copies + blockIdx.x % splits % copies) * bins * TERMS;
    double central[TERMS] = {}, latest[TERMS] = {};
    long long ties = 0;
    int latest_bin = 0;
    for (long long j = first_tick(row, splits); j < (long long)row.high; j += (long long)splits * THREADS) {
        const Range range = partners(row, ranges, j);
        const double own = y[j];
        for (long long l = range.begin; l < range.end; ++l) {
            const double position = fabs(y[l] - own) * row.scale;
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
            if (latest_bin != 0 && bin != latest_bin) flush(latest, table + latest_bin, bins);
            latest_bin = bin;
            add_powers(latest, position - nearest);
        }
    }
    if (latest_bin != 0) flush(latest, table + latest_bin, bins);
    central[0] += (double)ties;
    const double sum = block_sum(central);
    if (threadIdx.x < TERMS) atomicAdd(table + (long long)threadIdx.x * bins, sum);
}

// Sums of (scale d)^2k for the TERMS orders after the first `done`, without atomics, as out[row][split][order].
extern "C" __global__ void __launch_bounds__(THREADS, BLOCKS_AT_ONCE)
pair_powers(const double* prices, const long long* ranges, const double* rows, int splits, int done, double* out) {
    const Row row = ((const Row*)rows)[blockIdx.x / splits];
    const double* y = prices + (long long)row.origin;
    double sums[TERMS] = {};
    for (long long j = first_tick(row, splits); j < (long long)row.high; j += (long long)splits * THREADS) {
        const Range range = partners(row, ranges, j);
        const double own = y[j];
        for (long long l = range.begin; l < range.end; ++l) {
            const double d = (y[l] - own) * row.scale, square = d * d;
            double term = square;
            for (int k = 0; k < done; ++k) term *= square;
#pragma unroll
            for (int k = 0; k < TERMS; ++k) {
                sums[k] += term;
                term *= square;
            }
        }
    }
    const double sum = block_sum(sums);
    if (threadIdx.x < TERMS) out[(long long)blockIdx.x * TERMS + threadIdx.x] = sum;
}

// How many pairs a row's ticks begin, and the most that one of them does, as out[row][2]. A block takes a row.
extern "C" __global__ void __launch_bounds__(THREADS, BLOCKS_AT_ONCE)
pair_counts(const long long* ranges, const double* rows, double* out) {
    const Row row = ((const Row*)rows)[blockIdx.x];
    Tally own{0, 0, 0};
    for (long long j = first_tick(row, 1); j < (long long)row.high; j += THREADS) {
        const Range range = partners(row, ranges, j);
        own.sum += (double)(range.end - range.begin);
        own.greatest = fmax(own.greatest, (double)(range.end - range.begin));
    }
    const Tally whole = block_tally(own);
    if (threadIdx.x < 2) out[2LL * blockIdx.x + threadIdx.x] = threadIdx.x == 0 ? whole.sum : whole.greatest;
}
