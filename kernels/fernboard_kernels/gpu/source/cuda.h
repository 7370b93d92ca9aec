// What the kernels need of CUDA C++. opencl.h gives the same names.

#define KERNEL extern "C" __global__ void __launch_bounds__(GROUP_THREADS, 2)
#define AREA_KERNEL extern "C" __global__ void __launch_bounds__(AREA_THREADS, 2)  // more registers
#define FUNCTION static __device__ __forceinline__
#define GLOBAL
#define SHARED __shared__
#define LOCAL  // what points into that
#define UNROLLED _Pragma("unroll")
#define RESTRICT __restrict__
#define ALIGNED(bytes) __align__(bytes)

typedef signed char i8;
typedef unsigned char u8;
typedef short i16;
typedef unsigned short u16;
typedef int i32;
typedef unsigned int u32;
typedef long long i64;
typedef unsigned long long u64;

#define X x
#define Y y
#define Z z
#define thread_in_group(axis) ((int)threadIdx.axis)
#define group_side(axis) ((int)blockDim.axis)
#define group_in_grid(axis) ((int)blockIdx.axis)
#define group_barrier() __syncthreads()
#define set_low_bit(address) atomicOr(address, 1)
#define count_one(address) atomicAdd(address, 1)
#define keep_least(address, value) atomicMin(address, value)
#define count_ones(word) (sizeof(word) > 4 ? __popcll(word) : __popc((u32)(word)))

// Four integers side by side, with the operators + - * >> and with min and max.
struct Four { int x, y, z, w; };
FUNCTION Four four(int a, int b, int c, int d) { return Four{a, b, c, d}; }
FUNCTION Four either(int condition, Four yes, Four no) { return condition ? yes : no; }

#define LANEWISE(name, lane)                                             \
    FUNCTION Four name(Four p, Four q) {                                 \
        const auto f = [](int a, int b) { return lane; };                \
        return four(f(p.x, q.x), f(p.y, q.y), f(p.z, q.z), f(p.w, q.w)); \
    }
#define WITH_SCALAR(name) \
    FUNCTION Four name(Four p, int q) { return name(p, four(q, q, q, q)); }
LANEWISE(operator+, a + b) WITH_SCALAR(operator+)
LANEWISE(operator-, a - b)
LANEWISE(operator*, a * b) WITH_SCALAR(operator*)
LANEWISE(operator>>, a >> b) WITH_SCALAR(operator>>)
LANEWISE(min, min(a, b))
LANEWISE(max, max(a, b))

// Eight samples side by side, s0 to s7, with the operators + - & >>, min and max. Only add_sat and
// sub_sat may be given values whose result passes 16 bits. `scaled` is MULTIPLY, given twice the
// scales.
struct Eight { int s0, s1, s2, s3, s4, s5, s6, s7; };
FUNCTION Eight eight(int a, int b, int c, int d, int e, int f, int g, int h) {
    return Eight{a, b, c, d, e, f, g, h};
}
FUNCTION Eight all_eight(int a) { return eight(a, a, a, a, a, a, a, a); }

#define EIGHTWISE(name, lane)                                                    \
    FUNCTION Eight name(Eight p, Eight q) {                                      \
        const auto f = [](int a, int b) { return lane; };                        \
        return eight(f(p.s0, q.s0), f(p.s1, q.s1), f(p.s2, q.s2), f(p.s3, q.s3), \
                     f(p.s4, q.s4), f(p.s5, q.s5), f(p.s6, q.s6), f(p.s7, q.s7)); \
    }
EIGHTWISE(operator+, a + b)
EIGHTWISE(operator-, a - b)
EIGHTWISE(operator&, a & b)
EIGHTWISE(operator>>, a >> b)
EIGHTWISE(min, min(a, b))
EIGHTWISE(max, max(a, b))
EIGHTWISE(add_sat, min(max(a + b, -32768), 32767))
EIGHTWISE(sub_sat, min(max(a - b, -32768), 32767))
EIGHTWISE(scaled, (a * b + UNIT_SCALE) >> (SCALE_BITS + 1))
FUNCTION Eight operator>>(Eight p, int q) { return p >> all_eight(q); }

// The same, packed two to a word.
typedef uint4 Closed;
FUNCTION Closed closed(Eight v) {
    const auto pair = [](u32 low, u32 high) { return __byte_perm(low, high, 0x5410); };
    return Closed{pair(v.s0, v.s1), pair(v.s2, v.s3), pair(v.s4, v.s5), pair(v.s6, v.s7)};
}
FUNCTION Eight opened(Closed w) {
    return eight((i16)w.x, (int)w.x >> 16, (i16)w.y, (int)w.y >> 16, (i16)w.z, (int)w.z >> 16,
                 (i16)w.w, (int)w.w >> 16);
}

// An address is a multiple of all that is moved there; but of two samples for load_samples, and of
// anything for load_anywhere and store_bytes. The space is GLOBAL or LOCAL.
FUNCTION Four load_samples(const i16 *address) {
    const short2 left = *(const short2 *)address, right = *(const short2 *)(address + 2);
    return four(left.x, left.y, right.x, right.y);
}
FUNCTION Four load_anywhere(const i16 *at) { return four(at[0], at[1], at[2], at[3]); }
#define load_four(space, address) load_aligned(address)
#define store_four(space, address, values) store_aligned(address, values)
FUNCTION Four load_aligned(const i16 *address) {
    const short4 samples = *(const short4 *)address;
    return four(samples.x, samples.y, samples.z, samples.w);
}
FUNCTION void store_aligned(i16 *address, Four values) {
    *(short4 *)address = make_short4(values.x, values.y, values.z, values.w);
}
#define load_eight(space, address) opened(*(const uint4 *)(address))
#define load_halves(space, first, second) joined(load_aligned(first), load_aligned(second))
#define store_eight(space, address, values) (*(uint4 *)(address) = closed(values))
FUNCTION Eight joined(Four p, Four q) { return eight(p.x, p.y, p.z, p.w, q.x, q.y, q.z, q.w); }
FUNCTION void store_bytes(u8 *at, Eight v) {
    if ((u64)at % 8) {
        at[0] = v.s0, at[1] = v.s1, at[2] = v.s2, at[3] = v.s3;
        at[4] = v.s4, at[5] = v.s5, at[6] = v.s6, at[7] = v.s7;
        return;
    }
    const auto word = [](u32 a, u32 b, u32 c, u32 d) { return a | b << 8 | c << 16 | d << 24; };
    *(uint2 *)at = {word(v.s0, v.s1, v.s2, v.s3), word(v.s4, v.s5, v.s6, v.s7)};
}
FUNCTION Four load_pixels(const u8 *address) {
    const uchar4 pixels = *(const uchar4 *)address;
    return four(pixels.x, pixels.y, pixels.z, pixels.w);
}
FUNCTION void store_pixels(u8 *address, Four values) {
    *(uchar4 *)address = make_uchar4(values.x, values.y, values.z, values.w);
}

// Read and write a record of 16 bytes, at once. Left alone, NVRTC moves each field by itself.
template <class Record> FUNCTION Record load_whole(const Record *address) {
    union { uint4 words; Record record; } whole = {*(const uint4 *)address};
    return whole.record;
}
template <class Record> FUNCTION void store_whole(Record *address, Record record) {
    union { Record record; uint4 words; } whole = {record};
    *(uint4 *)address = whole.words;
}
