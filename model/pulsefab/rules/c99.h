// The functions that the steps of c99.py call, with `@` for the prefix. Blank lines part them,
// and each comes after those that it needs. A graph's bounds rule out overflow and negative shifts.

static int @less(int64_t a, int64_t b) { return a < b; }

static int @equal(int64_t a, int64_t b) { return a == b; }

static int64_t @min(int64_t a, int64_t b) { return a < b ? a : b; }

static int64_t @max(int64_t a, int64_t b) { return a < b ? b : a; }

static int64_t @abs(int64_t a) { return a < 0 ? -a : a; }

static int64_t @clip(int64_t a, int64_t low, int64_t high) { return @min(@max(a, low), high); }

// A product, since C does not define << on a negative number.
static int64_t @shl(int64_t a, int64_t places) { return a * (INT64_C(1) << places); }

// Rounds toward minus infinity, which C's >> need not do.
static int64_t @shr(int64_t a, int64_t places) {
  if (places > 63) places = 63;
  return a < 0 ? ~(~a >> places) : a >> places;
}

// Two's complement in unsigned halves, whose arithmetic C defines to wrap.
typedef struct { uint64_t high, low; } @int128;

static @int128 @pair(uint64_t high, uint64_t low) {
  const @int128 a = {high, low};
  return a;
}

static @int128 @widen(int64_t a) { return @pair(a < 0 ? UINT64_MAX : 0, (uint64_t)a); }

static int64_t @narrow(@int128 a) { return a.high ? ~(int64_t)~a.low : (int64_t)a.low; }

static @int128 @add128(@int128 a, @int128 b) {
  return @pair(a.high + b.high + (a.low + b.low < a.low), a.low + b.low);
}

static @int128 @sub128(@int128 a, @int128 b) {
  return @pair(a.high - b.high - (a.low < b.low), a.low - b.low);
}

static @int128 @mul128(@int128 a, @int128 b) {
  const uint64_t a0 = a.low & UINT32_MAX, a1 = a.low >> 32;
  const uint64_t b0 = b.low & UINT32_MAX, b1 = b.low >> 32;
  const uint64_t first = a1 * b0 + (a0 * b0 >> 32), second = a0 * b1 + (first & UINT32_MAX);
  const uint64_t carried = a1 * b1 + (first >> 32) + (second >> 32);
  return @pair(carried + a.high * b.low + a.low * b.high, a.low * b.low);
}

static @int128 @and128(@int128 a, @int128 b) { return @pair(a.high & b.high, a.low & b.low); }

static @int128 @or128(@int128 a, @int128 b) { return @pair(a.high | b.high, a.low | b.low); }

static @int128 @xor128(@int128 a, @int128 b) { return @pair(a.high ^ b.high, a.low ^ b.low); }

static int @equal128(@int128 a, @int128 b) { return a.high == b.high && a.low == b.low; }

static int @less128(@int128 a, @int128 b) {
  const uint64_t sign = UINT64_C(1) << 63;
  return a.high == b.high ? a.low < b.low : (a.high ^ sign) < (b.high ^ sign);
}

static @int128 @min128(@int128 a, @int128 b) { return @less128(a, b) ? a : b; }

static @int128 @max128(@int128 a, @int128 b) { return @less128(a, b) ? b : a; }

static @int128 @abs128(@int128 a) { return a.high >> 63 ? @sub128(@widen(0), a) : a; }

static @int128 @clip128(@int128 a, @int128 low, @int128 high) {
  return @min128(@max128(a, low), high);
}

static @int128 @shl128(@int128 a, @int128 places) {
  const uint64_t n = places.low;
  if (n >= 64) return @pair(a.low << (n - 64), 0);
  return n ? @pair(a.high << n | a.low >> (64 - n), a.low << n) : a;
}

static @int128 @shr128(@int128 a, @int128 places) {
  const uint64_t n = places.high || places.low > 127 ? 127 : places.low;
  const uint64_t sign = a.high >> 63 ? UINT64_MAX : 0;
  if (n >= 64) return @pair(sign, sign ^ ((sign ^ a.high) >> (n - 64)));
  return n ? @pair(sign ^ ((sign ^ a.high) >> n), a.low >> n | a.high << (64 - n)) : a;
}
