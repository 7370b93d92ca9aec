// As much of CUDA C++ as the kernels use, for a CPU. The threads of a block are fibers, which run
// from one barrier to the next, forward and backward by turns so that a missing barrier shows.
#include <setjmp.h>
#include <stdlib.h>
#include <ucontext.h>

#include <utility>

#define __global__
#define __device__
#define __forceinline__ inline
#define __launch_bounds__(...)
#define __align__(bytes) alignas(bytes)
#define __shared__ static

struct Index { unsigned x, y, z; };
static Index threadIdx, blockIdx, blockDim;

// With CUDA's alignments, which the sanitizer enforces as a GPU would.
struct alignas(4) short2 { short x, y; };
struct alignas(8) short4 { short x, y, z, w; };
struct alignas(4) uchar4 { unsigned char x, y, z, w; };
struct alignas(8) uint2 { unsigned x, y; };
struct alignas(16) uint4 { unsigned x, y, z, w; };
inline short4 make_short4(short x, short y, short z, short w) { return {x, y, z, w}; }
inline uchar4 make_uchar4(unsigned char x, unsigned char y, unsigned char z, unsigned char w) {
    return {x, y, z, w};
}
inline int min(int a, int b) { return a < b ? a : b; }
inline int max(int a, int b) { return a > b ? a : b; }
inline int atomicOr(int *address, int bits) { return std::exchange(*address, *address | bits); }
inline int atomicAdd(int *address, int more) { return std::exchange(*address, *address + more); }
inline int atomicMin(int *address, int own) { return std::exchange(*address, min(*address, own)); }
inline int __popc(unsigned word) { return __builtin_popcount(word); }
inline int __popcll(unsigned long long word) { return __builtin_popcountll(word); }
inline unsigned __byte_perm(unsigned low, unsigned high, unsigned choice) {
    const unsigned long long bytes = low | (unsigned long long)high << 32;
    unsigned word = 0;
    for (int n = 0; n < 4; n++) word |= (bytes >> 8 * (choice >> 4 * n & 7) & 255) << 8 * n;
    return word;
}

namespace shim {

enum Outcome { DONE, WRONG_ARGUMENTS, UNEVEN_BARRIER };
constexpr int MOST_THREADS = 1024, STACK = 1 << 16;

struct Fiber { jmp_buf place; bool made, done; };
static Fiber fibers[MOST_THREADS], *running;
static jmp_buf scheduler;
static void (*body)();

__attribute__((noinline)) static void yield() {
    if (!_setjmp(running->place)) _longjmp(scheduler, 1);
}

static void serve() {
    for (;; yield()) body(), running->done = true;
}

__attribute__((noinline)) static void resume(Fiber *fiber) {
    running = fiber, fiber->done = false;
    if (_setjmp(scheduler)) return;
    if (std::exchange(running->made, true)) _longjmp(running->place, 1);
    static ucontext_t context;
    getcontext(&context);
    context.uc_stack.ss_sp = malloc(STACK), context.uc_stack.ss_size = STACK;
    makecontext(&context, serve, 0);
    setcontext(&context);
}

static Outcome run_block(bool backward) {
    const unsigned count = blockDim.x * blockDim.y * blockDim.z;
    for (;; backward = !backward) {
        unsigned done = 0;
        for (unsigned n = 0; n < count; n++) {
            const unsigned t = backward ? count - 1 - n : n;
            threadIdx = {t % blockDim.x, t / blockDim.x % blockDim.y, t / blockDim.x / blockDim.y};
            resume(fibers + t);
            done += fibers[t].done;
        }
        if (done == count) return DONE;
        if (done) {
            for (Fiber &fiber : fibers) fiber.made = false;
            return UNEVEN_BARRIER;
        }
    }
}

// As cuLaunchKernel does, this takes the address of each argument.
template <class... Types, size_t... N>
Outcome launch(void (*kernel)(Types...), std::index_sequence<N...>, const unsigned *shape,
               void **arguments, const size_t *sizes, size_t count) {
    if (count != sizeof...(Types) || ((sizes[N] != sizeof(Types)) || ...)) return WRONG_ARGUMENTS;
    static void (*own_kernel)(Types...);
    static void **own_arguments;
    own_kernel = kernel, own_arguments = arguments;
    body = [] { own_kernel(*(Types *)own_arguments[N]...); };
    blockDim = {shape[3], shape[4], shape[5]};
    for (unsigned n = shape[0] * shape[1] * shape[2]; n--;) {
        blockIdx = {n % shape[0], n / shape[0] % shape[1], n / shape[0] / shape[1]};
        if (const Outcome outcome = run_block(n % 2)) return outcome;
    }
    return DONE;
}

template <class... Types> auto numbers(void (*)(Types...)) {
    return std::index_sequence_for<Types...>();
}

}  // namespace shim

inline void __syncthreads() { shim::yield(); }

#define LAUNCHER(name)                                                                            \
    extern "C" int launch_##name(const unsigned *shape, void **arguments, const size_t *sizes,    \
                                 size_t count) {                                                  \
        return shim::launch(name, shim::numbers(name), shape, arguments, sizes, count);           \
    }
