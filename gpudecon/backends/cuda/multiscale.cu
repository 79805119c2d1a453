// Multiscale sums for weights that are linear in the lag.
//
// The ticks are cut into stretches of `size`. With c = 1 - cos and s = sin about a stretch's first tick,
// 1 - cos(a - b) = c_a + (1 - c_a) c_b - s_a s_b has no large terms. Each stretch keeps (c, s) for its own
// ticks and the `longest` before them, as waves[tick][stretch][node][2]. There are only a few nodes, so a warp
// walks many stretches in step, and in this order its loads are adjacent.

// One thread, and one sincospi, for each entry. `turns` is the frequency over 2 pi.
extern "C" __global__ void phases(const double* y, long long n, const double* turns, int nodes, long long low,
                                  long long size, long long longest, long long stretches, double* waves) {
    const long long entry = (long long)blockIdx.x * blockDim.x + threadIdx.x;
    if (entry >= (size + longest) * stretches * nodes) return;
    const long long origin = low + entry / nodes % stretches * size;
    const long long j = origin - longest + entry / (stretches * nodes);
    double sine = 0, cosine = 0;
    if (j >= 0 && j < n) sincospi(turns[entry % nodes] * (y[j] - y[origin]), &sine, &cosine);
    waves[2 * entry] = 2 * sine * sine;  // from the half angle, so that 1 - cos keeps its digits
    waves[2 * entry + 1] = 2 * sine * cosine;
}

// One thread for each stretch and node. Lag first + i weighs level + i rise, up to `last`; lags `near` and
// `far` are the end correction; reach[j] is the weight of all lags up to j. Writes out[stretch][node].
extern "C" __global__ void running_sums(const double* waves, long long n, int nodes, long long low,
                                        long long size, long long longest, long long stretches,
                                        long long first, long long last, long long near, long long far,
                                        double level, double rise, double near_weight, double far_weight,
                                        const double* reach, double* out) {
    const long long thread = (long long)blockIdx.x * blockDim.x + threadIdx.x;
    if (thread >= stretches * nodes) return;
    const long long stretch = thread / nodes, row = 2 * stretches * nodes, lags = last - first + 1;
    const long long base = low + stretch * size - longest;  // the tick in row 0
    const long long rows = base + size + longest < n ? size + longest : n - base;
    const double* wave = waves + 2 * thread;
    double flat[2] = {}, ramp[2] = {}, total = 0;
    for (long long i = first; i < rows; ++i) {
        double weighted[2] = {};
#pragma unroll
        for (int part = 0; part < 2; ++part) {
            const double leaving = i > last ? wave[(i - last - 1) * row + part] : 0;
            ramp[part] += flat[part] - (double)lags * leaving;
            flat[part] += wave[(i - first) * row + part] - leaving;
            if (i >= longest)
                weighted[part] = level * flat[part] + rise * ramp[part] +
                                 near_weight * wave[(i - near) * row + part] +
                                 far_weight * wave[(i - far) * row + part];
        }
        if (i < longest) continue;
        const double all = reach[base + i < longest ? base + i : longest];
        total += wave[i * row] * (all - weighted[0]) + weighted[0] - wave[i * row + 1] * weighted[1];
    }
    out[thread] = total;
}
