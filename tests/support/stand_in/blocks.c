// Runs a grid. Blocks take turns, from the last to the first. In a kernel with barriers each thread is a coroutine.
// ptx.h comes before this file. Contexts only give the coroutines their stacks: swapping them costs a system call.
#include <fenv.h>
#include <math.h>
#include <setjmp.h>
#include <string.h>
#include <ucontext.h>

struct Running running;
unsigned char shared_memory[2 * SHARED] __attribute__((aligned(16))), *owners;  // the second half is the dynamic one
bits arena;

enum State { NEW, READY, AT_WARP_BARRIER, AT_BLOCK_BARRIER, DONE, STATES };
static struct Thread {
    enum State state;
    unsigned offered;  // in a shuffle
    jmp_buf start, parked;
    char stack[33 << 10];
} threads[MOST_THREADS], *me;
static jmp_buf scheduler, launcher;
static void (*kernel)(void**), **arguments;
static const char* trouble;

void fault(const char* what) {
    trouble = what;
    _longjmp(launcher, 1);
}

void __assertfail(void) { fault("a failed assertion"); }

static void park(enum State state) {
    me->state = state;
    if (!_setjmp(me->parked)) _longjmp(scheduler, 1);
}

void wait_for_block(void) { park(AT_BLOCK_BARRIER); }
void wait_for_warp(void) { park(AT_WARP_BARRIER); }

unsigned from_lane(unsigned own, int lane) {
    me->offered = own;
    wait_for_warp();
    const unsigned taken = me[lane - (int)running.laneid].offered;
    wait_for_warp();
    return taken;
}

double directed_fma(volatile double a, double b, double c, int mode, int single) {
    fesetround(mode == 'm' ? FE_DOWNWARD : mode == 'p' ? FE_UPWARD : FE_TOWARDZERO);
    volatile double result = single ? fmaf(a, b, c) : fma(a, b, c);
    fesetround(FE_TONEAREST);
    return result;
}

static void live(void) {
    if (!_setjmp(me->start)) _longjmp(scheduler, 1);
    kernel(arguments);
    park(DONE);
}

void prepare(bits base, unsigned char* granules) {
    arena = base, owners = granules;
    for (me = threads; me < threads + MOST_THREADS; ++me) {
        static ucontext_t context;
        getcontext(&context);
        context.uc_stack = (stack_t){.ss_sp = me->stack, .ss_size = sizeof me->stack};
        makecontext(&context, live, 0);
        if (!_setjmp(scheduler)) setcontext(&context);
    }
}

static struct Index place(bits number, struct Index shape) {
    if (number < shape.x) return (struct Index){number, 0, 0};
    return (struct Index){number % shape.x, number / shape.x % shape.y, number / shape.x / shape.y};
}

static void become(unsigned thread) {
    me = threads + thread, running.tid = place(thread, running.ntid), running.laneid = thread % WARP_SZ;
}

__attribute__((noinline)) static void resume(void) {
    if (!_setjmp(scheduler)) _longjmp(me->state == NEW ? me->start : me->parked, 1);
}

static void run_in_step(unsigned count) {
    memset(shared_memory, 0xFF, 16 << 10);  // NaNs, in as much as any kernel here uses
    for (unsigned t = 0; t < count; ++t) threads[t].state = NEW;
    for (;;) {
        unsigned in_state[STATES] = {0};
        for (unsigned t = 0; t < count; ++t) {
            if (threads[t].state <= READY) become(t), resume();
            ++in_state[threads[t].state];
        }
        if (in_state[DONE] == count) return;
        const enum State released = in_state[AT_WARP_BARRIER] ? AT_WARP_BARRIER : AT_BLOCK_BARRIER;
        for (unsigned t = 0; t < count; ++t)
            if (threads[t].state == released) threads[t].state = READY;
    }
}

// Returns what went wrong, or null.
const char* run_grid(void (*code)(void**), void** values, int gpu, struct Index* grid, struct Index* block, int barriers) {
    kernel = code, arguments = values, running.gpu = gpu, running.nctaid = *grid, running.ntid = *block;
    if (_setjmp(launcher)) return trouble;
    const unsigned count = block->x * block->y * block->z;
    for (bits left = (bits)grid->x * grid->y * grid->z; left--;) {
        running.ctaid = place(left, *grid);
        if (barriers) run_in_step(count);
        else for (unsigned t = 0; t < count; ++t) become(t), kernel(arguments);
    }
    return 0;
}
