// What the kernels need of OpenCL C 1.2. cuda.h gives the same names.

#define KERNEL kernel void
#define AREA_KERNEL kernel void
#define FUNCTION static inline __attribute__((always_inline))
#define GLOBAL global
#define SHARED local
#define LOCAL local  // what points into that
#define UNROLLED _Pragma("unroll")
#define RESTRICT restrict
#define ALIGNED(bytes) __attribute__((aligned(bytes)))

typedef char i8;
typedef uchar u8;
typedef short i16;
typedef ushort u16;
typedef int i32;
typedef uint u32;
typedef long i64;
typedef ulong u64;

#define X 0
#define Y 1
#define Z 2
#define thread_in_group(axis) ((int)get_local_id(axis))
#define group_side(axis) ((int)get_local_size(axis))
#define group_in_grid(axis) ((int)get_group_id(axis))
#define group_barrier() barrier(CLK_LOCAL_MEM_FENCE | CLK_GLOBAL_MEM_FENCE)
#define set_low_bit(address) atomic_or(address, 1)
#define count_one(address) atomic_inc(address)
#define keep_least(address, value) atomic_min(address, value)
#define count_ones(word) ((int)popcount(word))

// Four integers side by side, with the operators + - * >> and with min and max.
typedef int4 Four;
#define four(a, b, c, d) ((int4)(a, b, c, d))
// The condition is small and not negative. Were the lanes of the mask equal, LLVM would branch.
#define either(condition, yes, no) select(no, yes, (int4)(condition) * (int4)(-1, -2, -3, -4))

// Eight samples side by side, s0 to s7, with the operators + - & >>, min and max. Only add_sat and
// sub_sat may be given values whose result passes 16 bits. `scaled` is MULTIPLY, given twice the
// scales.
typedef short8 Eight;
#define eight(a, b, c, d, e, f, g, h) ((short8)(a, b, c, d, e, f, g, h))
#define all_eight(value) ((short8)((short)(value)))
// The same, packed two to a word.
typedef short8 Closed;
#define closed(values) (values)
#define opened(words) (words)
#ifdef __SSSE3__  // PoCL's compiler does not find these instructions
#define IS_CPU
#undef add_sat
#undef sub_sat
#if __has_builtin(__builtin_elementwise_add_sat)
#define add_sat __builtin_elementwise_add_sat
#define sub_sat __builtin_elementwise_sub_sat
#else
#define add_sat __builtin_ia32_paddsw128
#define sub_sat __builtin_ia32_psubsw128
#endif
#define scaled __builtin_ia32_pmulhrsw128
#else
#define scaled(twice, values) \
    convert_short8((convert_int8(twice) * convert_int8(values) + UNIT_SCALE) >> (SCALE_BITS + 1))
#endif

// An address is a multiple of all that is moved there; but of two samples for load_samples, and of
// anything for load_anywhere and store_bytes. The space is GLOBAL or LOCAL.
#define load_samples(address) convert_int4(vload4(0, address))
#define load_anywhere(address) convert_int4(vload4(0, address))
#define load_four(space, address) convert_int4(*(const space short4 *)(address))
#define store_four(space, address, values) (*(space short4 *)(address) = convert_short4(values))
#define load_eight(space, address) (*(const space short8 *)(address))
#define load_halves(space, first, second) \
    ((short8)(*(const space short4 *)(first), *(const space short4 *)(second)))
#define store_eight(space, address, values) (*(space short8 *)(address) = (values))
#define store_bytes(address, values)                                                        \
    ((size_t)(address) % 8 ? vstore8(convert_uchar8(values), 0, address)                    \
                           : (void)(*(global uchar8 *)(address) = convert_uchar8(values)))
#define load_pixels(address) convert_int4(*(const global uchar4 *)(address))
#define store_pixels(address, values) (*(global uchar4 *)(address) = convert_uchar4(values))

// Read and write a record of 16 bytes.
#define load_whole(address) (*(address))
#define store_whole(address, record) (*(address) = (record))
