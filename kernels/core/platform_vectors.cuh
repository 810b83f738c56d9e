// A short vector of floats. On a GPU its coordinates are spread over lanes, and on a CPU over
// vector registers. Both add them up in the same order, by folding the vector in half.

#ifdef __CUDACC__

#define UNROLLED _Pragma("unroll")
#define ROLLED _Pragma("unroll 8")  // in full, a vector would take all registers
#define INLINED
#define INDEPENDENT

template <class T, int GPU_WIDTH> struct Slice {
  static constexpr int WIDTH = GPU_WIDTH;
  T values;

  DEVICE static int own() { return threadIdx.x % WIDTH; }
  template <class Stored> DEVICE static Slice load(const Stored* from) { return {(T)from[own()]}; }
  DEVICE static Slice signed_less(const i16* a, i32 flip, const i16* b) {
    return {(T)((a[own()] ^ flip) - b[own()])};
  }
  template <class Stored> DEVICE void store(Stored* to) const { to[own()] = (Stored)values; }

  DEVICE T total() const {
    T sum = values;
    for (int half = WIDTH / 2; half; half /= 2) sum += __shfl_xor_sync(ALL_LANES, sum, half);
    return sum;
  }
};

#else

#ifdef __AVX2__
#include <immintrin.h>
#endif

// ROLLED is for a short loop, which would be unrolled before it could be vectorised. INDEPENDENT is
// for a loop whose turns touch different memory.
#ifdef __clang__
#define UNROLLED _Pragma("unroll")
#define ROLLED _Pragma("clang loop unroll(disable) vectorize(enable) interleave_count(1)")
#define INDEPENDENT _Pragma("clang loop vectorize(assume_safety)")
#else
#define UNROLLED _Pragma("GCC unroll 32")
#define ROLLED _Pragma("GCC unroll 1")
#define INDEPENDENT _Pragma("GCC ivdep")
#endif
// For a lambda, whose vectors would otherwise pass through memory.
#define INLINED __attribute__((always_inline))

// The library is built for several instruction sets: see CMakeLists.txt.
#if defined(__AVX512BW__)
constexpr int REGISTER_BYTES = 64;
#elif defined(__AVX2__)
constexpr int REGISTER_BYTES = 32;
#else
constexpr int REGISTER_BYTES = 16;
#endif

template <class T, int COUNT> struct Register {
  typedef T Values __attribute__((vector_size(COUNT * sizeof(T)), aligned(sizeof(T)), may_alias));
};

template <int COUNT> DEVICE f32 folded_total(typename Register<f32, COUNT>::Values values) {
  if constexpr (COUNT == 2) {
    return values[0] + values[1];
  } else {
    typename Register<f32, COUNT / 2>::Values halves[2];
    __builtin_memcpy(halves, &values, sizeof values);
    return folded_total<COUNT / 2>(halves[0] + halves[1]);
  }
}

template <class T, int> struct Slice {
  static constexpr int WIDTH = REGISTER_BYTES / sizeof(T);
  typedef typename Register<T, WIDTH>::Values Values;
  typedef typename Register<i32, WIDTH>::Values Integers;
  typedef typename Register<i16, WIDTH>::Values Shorts;
  Values values;

  // GCC would widen each half on its own.
  DEVICE static Integers widened(const i16* from) {
#if defined(__AVX512BW__)
    return (Integers)_mm512_maskz_cvtepi16_epi32(0xffff, _mm256_loadu_si256((const __m256i*)from));
#elif defined(__AVX2__)
    return (Integers)_mm256_cvtepi16_epi32(_mm_loadu_si128((const __m128i*)from));
#else
    return __builtin_convertvector(*(const Shorts*)from, Integers);
#endif
  }

  DEVICE static Slice load(const T* from) { return {*(const Values*)from}; }
  DEVICE static Slice load(const i16* from) {
    return {__builtin_convertvector(widened(from), Values)};
  }
  DEVICE static Slice signed_less(const i16* a, i32 flip, const i16* b) {
    return {__builtin_convertvector((widened(a) ^ flip) - widened(b), Values)};
  }

  DEVICE void store(T* to) const { *(Values*)to = values; }
  DEVICE void store(i16* to) const {
    *(Shorts*)to = __builtin_convertvector(__builtin_convertvector(values, Integers), Shorts);
  }

  DEVICE T total() const { return folded_total<WIDTH>(values); }
};

#endif

template <class T, int SIZE> struct Vector {
  typedef T Number;
  typedef Slice<T, (SIZE < GPU_LANES ? SIZE : GPU_LANES)> Part;
  static constexpr int LENGTH = SIZE, PARTS = SIZE / Part::WIDTH;
  Part parts[PARTS];

#define EACH_PART(at) UNROLLED for (int at = 0; at < PARTS; ++at)
#define PART_BY_PART(expression)                 \
  Vector result;                                 \
  EACH_PART(at) result.parts[at] = {expression}; \
  return result

  // Row `row` of an array of such vectors.
  template <class Stored> DEVICE static Vector load(const Stored* rows, i64 row) {
    PART_BY_PART(Part::load(rows + row * SIZE + at * Part::WIDTH).values);
  }
  // Row a less row b. If `flip` is -1, row a is first negated, to within one unit.
  DEVICE static Vector signed_less(const i16* rows, i64 a, i32 flip, i64 b) {
    PART_BY_PART(Part::signed_less(rows + a * SIZE + at * Part::WIDTH, flip,
                                   rows + b * SIZE + at * Part::WIDTH)
                     .values);
  }
  template <class Stored> DEVICE void store(Stored* rows, i64 row) const {
    EACH_PART(at) parts[at].store(rows + row * SIZE + at * Part::WIDTH);
  }

  DEVICE Vector operator+(const Vector& b) const {
    PART_BY_PART(parts[at].values + b.parts[at].values);
  }
  DEVICE Vector operator-(const Vector& b) const {
    PART_BY_PART(parts[at].values - b.parts[at].values);
  }
  DEVICE Vector operator*(const Vector& b) const {
    PART_BY_PART(parts[at].values * b.parts[at].values);
  }
  DEVICE Vector operator+(T b) const { PART_BY_PART(parts[at].values + b); }
  DEVICE Vector operator*(T b) const { PART_BY_PART(parts[at].values * b); }

  // Of floats, with all lanes of a warp.
  DEVICE T dot(const Vector& other) const {
    return (*this * other).template folded<PARTS>(0).total();
  }

  template <int COUNT> DEVICE Part folded(int first) const {
    if constexpr (COUNT == 1) return parts[first];
    else return {folded<COUNT / 2>(first).values + folded<COUNT / 2>(first + PARTS / COUNT).values};
  }
};
