// Sums of floats, and of their products, without any rounding. So their order does not matter, and
// a cost that is the difference of large sums is exact too.

// Digit k counts units of 2^(32 k - EXACT_SHIFT). That reaches any product of two floats.
constexpr int EXACT_DIGITS = 134, EXACT_SHIFT = 2150;

// A float as mantissa * 2^(exponent - EXACT_SHIFT / 2).
struct FloatParts {
  u64 mantissa;
  int exponent;
  i64 sign;

  DEVICE explicit FloatParts(f64 value) {
    const u64 bits = double_bits(value);
    const int field = (int)(bits >> 52 & 2047);
    mantissa = (bits & ((1ULL << 52) - 1)) | (u64)(field != 0) << 52;
    exponent = greater(field, 1);
    sign = (i64)bits >> 63 | 1;
  }
};

// In a warp's own memory. They carry only when they are handed in, so a launch may add 2^30 terms.
struct Digits {
  static constexpr u64 DIGIT = 0xffffffffu;
  i64 digits[EXACT_DIGITS];

  DEVICE void clear() {
    EACH_LANE(int, at, 0, EXACT_DIGITS) digits[at] = 0;
    warp_sync();
  }

  DEVICE void add_shifted(u64 term, int shift, i64 sign) {
    i64* first = digits + (shift >> 5);
    const u64 low = term << (shift & 31), high = term >> 1 >> (63 - (shift & 31));
    lane_add(first, sign * (i64)(low & DIGIT));
    lane_add(first + 1, sign * (i64)(low >> 32));
    lane_add(first + 2, sign * (i64)high);
  }

  DEVICE void add(f64 value) {
    const FloatParts parts(value);
    add_shifted(parts.mantissa, parts.exponent + EXACT_SHIFT / 2, parts.sign);
  }

  DEVICE void add_product(f64 first, f64 second) {
    const FloatParts a(first), b(second);
    const u64 a_low = a.mantissa & DIGIT, b_low = b.mantissa & DIGIT;
    const u64 a_high = a.mantissa >> 32, b_high = b.mantissa >> 32;
    const int shift = a.exponent + b.exponent;
    add_shifted(a_low * b_low, shift, a.sign * b.sign);
    add_shifted(a_low * b_high + a_high * b_low, shift + 32, a.sign * b.sign);
    add_shifted(a_high * b_high, shift + 64, a.sign * b.sign);
  }

  // `totals` has one digit more.
  DEVICE void hand_in(i64* totals) const {
    warp_sync();
    EACH_LANE(int, at, 0, EXACT_DIGITS) {
      if (digits[at] == 0) continue;
      atomic_add(totals + at, digits[at] & (i64)DIGIT);
      atomic_add(totals + at + 1, digits[at] >> 32);
    }
  }
};

// Adds the value, unless that would round.
DEVICE bool adds_exactly(f64& total, f64 value) {
  const f64 sum = total + value;
  if (sum - total != value || sum - value != total) return false;
  total = sum;
  return true;
}

// Most terms are short, so a lane can add them to a float of its own without rounding.
struct ExactSum {
  Digits& digits;
  f64 held = 0;

  DEVICE void add(f64 value) {
    if (!adds_exactly(held, value)) digits.add(value);
  }

  DEVICE void add_product(f64 first, f64 second) {
    const bool are_short = (double_bits(first) | double_bits(second)) << 37 == 0;  // 26 bits
    const f64 product = first * second;
    if (are_short && product > 1e-290 && product < 1e290) add(product);
    else digits.add_product(first, second);
  }

  DEVICE void hand_in(i64* totals) const {
    if (held != 0) digits.add(held);
    digits.hand_in(totals);
  }
};

#define EXACT_SUM(name)              \
  WARP_LOCAL(Digits, name##_digits); \
  name##_digits.clear();             \
  ExactSum name { name##_digits }

// One warp adds up the products of one span of two arrays.
WARP_KERNEL(add_products, const f64* first, const f64* second, i64 length, i64* totals) {
  EXACT_SUM(sum);
  EACH_WARP(item)
    EACH_LANE(i64, at, item * SPAN, lesser((item + 1) * SPAN, length))
      sum.add_product(first[at], second[at]);
  sum.hand_in(totals);
}
