// What translated kernels need. Every register is 64 raw bits: s32(r) reads one as that type, and to_s32(x) writes it.
typedef unsigned long bits;

#define WHOLE(name, type) \
    typedef type name##_t; \
    INLINE type name(bits r) { return r; } \
    INLINE bits to_##name(type x) { return x; }
#define REAL(name, type, raw) \
    typedef type name##_t; \
    INLINE type name(bits r) { return (union { raw r; type x; }){.r = r}.x; } \
    INLINE bits to_##name(type x) { return (union { raw r; type x; }){.x = x}.r; }
#define INLINE static inline __attribute__((always_inline))

WHOLE(pred, _Bool)
WHOLE(s8, signed char) WHOLE(s16, short) WHOLE(s32, int) WHOLE(s64, long)
WHOLE(u8, unsigned char) WHOLE(u16, unsigned short) WHOLE(u32, unsigned) WHOLE(u64, unsigned long)
REAL(f32, float, unsigned) REAL(f64, double, unsigned long)
typedef __int128 s128_t;
typedef unsigned __int128 u128_t;

// From blocks.c: the thread that is running.
struct Index { unsigned x, y, z; };
extern struct Running { struct Index tid, ntid, ctaid, nctaid; unsigned laneid; int gpu; } running;
extern unsigned char shared_memory[2 * SHARED], *owners;
extern bits arena;
void fault(const char* what) __attribute__((noreturn, cold));
void wait_for_block(void), wait_for_warp(void);
unsigned from_lane(unsigned own, int lane);
double directed_fma(double a, double b, double c, int mode, int single);
enum { WARP_SZ = 32 };

INLINE void* global_address(bits address, int size) {
    extern char __ehdr_start[], _end[];  // between them lie the module's own tables
    const int owned = address - arena < ARENA_BYTES && owners[(address - arena) / GRANULE] == running.gpu + 1;
    if (!owned && (address < (bits)__ehdr_start || address >= (bits)_end)) fault("an address outside this GPU's memory");
    if (address % size) fault("a misaligned address");
    return (void*)address;
}

INLINE void* shared_address(unsigned offset, int size) {
    if (offset >= sizeof shared_memory || offset % size) fault("a bad address in shared memory");
    return shared_memory + offset;
}

INLINE bits low_bits(unsigned count) { return count < 64 ? (1UL << count) - 1 : -1UL; }

// A conversion to integers saturates. NaN gives zero, or the top bit in 64 bits.
INLINE bits saturated(double x, int width, int is_signed) {
    const bits most = low_bits(width - is_signed);
    if (x != x) return width == 64 ? 1UL << 63 : 0;
    if (x >= (double)most) return most;
    if (x <= (is_signed ? -(double)most - 1 : 0)) return is_signed ? ~most : 0;
    return x < 0 ? (bits)(long)x : (bits)x;
}

// Each four bits of the selector pick a byte of b:a, or spread its sign.
INLINE unsigned permuted(unsigned a, unsigned b, unsigned selector) {
    unsigned result = 0;
    for (int place = 0; place < 4; ++place, selector >>= 4) {
        const signed char byte = ((bits)b << 32 | a) >> 8 * (selector & 7);
        result |= u8(selector & 8 ? byte >> 7 : byte) << 8 * place;
    }
    return result;
}
