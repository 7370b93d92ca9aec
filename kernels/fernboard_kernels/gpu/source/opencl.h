// What the kernels need of OpenCL C 1.2. cuda.h gives the same names.

#define KERNEL kernel void
#define FUNCTION static inline __attribute__((always_inline))
#define GLOBAL global
#define SHARED local
#define RESTRICT restrict
#define ALIGNED(bytes) __attribute__((aligned(bytes)))

typedef uchar u8;
typedef short i16;
typedef ushort u16;
typedef int i32;
typedef uint u32;
typedef long i64;

#define X 0
#define Y 1
#define Z 2
#define thread_in_group(axis) ((int)get_local_id(axis))
#define group_side(axis) ((int)get_local_size(axis))
#define group_in_grid(axis) ((int)get_group_id(axis))
#define group_barrier() barrier(CLK_LOCAL_MEM_FENCE | CLK_GLOBAL_MEM_FENCE)
#define set_low_bit(address) atomic_or(address, 1)
#define count_one(address) atomic_inc(address)

// Four integers side by side, with the operators + - * >> and with min and max.
typedef int4 Four;
#define four(a, b, c, d) ((int4)(a, b, c, d))
// The condition is small and not negative. Were the lanes of the mask equal, LLVM would branch.
#define either(condition, yes, no) select(no, yes, (int4)(condition) * (int4)(-1, -2, -3, -4))

// The address is a multiple of two samples for a load, and of four for the rest.
#define load_samples(address) convert_int4(vload4(0, address))
#define store_samples(address, values) (*(global short4 *)(address) = convert_short4(values))
#define load_pixels(address) convert_int4(*(const global uchar4 *)(address))
#define store_pixels(address, values) (*(global uchar4 *)(address) = convert_uchar4(values))

// Reads a record of 16 bytes.
#define load_whole(address) (*(address))
