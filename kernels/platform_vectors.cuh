// A short vector of floats. On a GPU its coordinates are spread over lanes, and on a CPU over
// vector registers. Both add them up in the same order, by folding the vector in half.

#ifdef __CUDACC__

#define UNROLLED _Pragma("unroll")
#define INLINED
#define INDEPENDENT

template <class T, int GPU_WIDTH> struct Slice {
  static constexpr int WIDTH = GPU_WIDTH;
  T values;

  DEVICE static int own() { return threadIdx.x % WIDTH; }
  template <class Stored> DEVICE static Slice load(const Stored* from) { return {(T)from[own()]}; }
  template <class Stored> DEVICE void store(Stored* to) const { to[own()] = (Stored)values; }

  DEVICE T total() const {
    T sum = values;
    for (int half = WIDTH / 2; half; half /= 2) sum += __shfl_xor_sync(ALL_LANES, sum, half);
    return sum;
  }
};

#else

#define UNROLLED _Pragma("GCC unroll 16")
// For a lambda, which would otherwise miss its kernel's instruction set.
#define INLINED __attribute__((always_inline))
// For a loop whose turns touch different memory.
#define INDEPENDENT _Pragma("GCC ivdep")

template <class T, int> struct Slice {
  static constexpr int WIDTH = 32 / sizeof(T);
  typedef T Values __attribute__((vector_size(32), aligned(sizeof(T)), may_alias));
  typedef i32 Integers __attribute__((vector_size(32)));
  Values values;

  DEVICE static Slice load(const T* from) { return {*(const Values*)from}; }
  DEVICE static Slice load(const i16* s) {
    const Integers whole = {s[0], s[1], s[2], s[3], s[4], s[5], s[6], s[7]};
    return {__builtin_convertvector(whole, Values)};
  }

  DEVICE void store(T* to) const { *(Values*)to = values; }
  DEVICE void store(i16* to) const {
    typedef i16 Shorts __attribute__((vector_size(16), aligned(2), may_alias));
    *(Shorts*)to = __builtin_convertvector(__builtin_convertvector(values, Integers), Shorts);
  }

  DEVICE T total() const {
    typedef T Half __attribute__((vector_size(16)));
    const Values& v = values;
    const Half four = Half{v[0], v[1], v[2], v[3]} + Half{v[4], v[5], v[6], v[7]};
    const Half two = four + Half{four[2], four[3], four[2], four[3]};
    return two[0] + two[1];
  }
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
