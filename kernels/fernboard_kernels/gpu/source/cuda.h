// What the kernels need of CUDA C++. opencl.h gives the same names.

#define KERNEL extern "C" __global__ void __launch_bounds__(GROUP_THREADS, 2)
#define FUNCTION static __device__ __forceinline__
#define GLOBAL
#define SHARED __shared__
#define RESTRICT __restrict__
#define ALIGNED(bytes) __align__(bytes)

typedef unsigned char u8;
typedef short i16;
typedef unsigned short u16;
typedef int i32;
typedef unsigned int u32;
typedef long long i64;

#define X x
#define Y y
#define Z z
#define thread_in_group(axis) ((int)threadIdx.axis)
#define group_side(axis) ((int)blockDim.axis)
#define group_in_grid(axis) ((int)blockIdx.axis)
#define group_barrier() __syncthreads()
#define set_low_bit(address) atomicOr(address, 1)
#define count_one(address) atomicAdd(address, 1)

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

// The address is a multiple of two samples for a load, and of four for the rest.
FUNCTION Four load_samples(const i16 *address) {
    const short2 left = *(const short2 *)address, right = *(const short2 *)(address + 2);
    return four(left.x, left.y, right.x, right.y);
}
FUNCTION void store_samples(i16 *address, Four values) {
    *(short4 *)address = make_short4(values.x, values.y, values.z, values.w);
}
FUNCTION Four load_pixels(const u8 *address) {
    const uchar4 pixels = *(const uchar4 *)address;
    return four(pixels.x, pixels.y, pixels.z, pixels.w);
}
FUNCTION void store_pixels(u8 *address, Four values) {
    *(uchar4 *)address = make_uchar4(values.x, values.y, values.z, values.w);
}

// Reads a record of 16 bytes, at once. Left alone, NVRTC fetches each field when it is needed.
template <class Record> FUNCTION Record load_whole(const Record *address) {
    union { uint4 words; Record record; } whole = {*(const uint4 *)address};
    return whole.record;
}
