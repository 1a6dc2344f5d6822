/* The least that a step of the map can cost: 64 phases and their products of slopes, read from
   parasweep's own table. It counts no beats, looks for no cycle and never refills a lane. */
#include <immintrin.h>
#include <stdint.h>
#include <string.h>

#define LANES 64
#define FIRST_MIDDLE 0x1p-15
#ifdef __AVX512F__
#define WIDTH 8
#define CALL(name) _mm512_##name##_pd
#else
#define WIDTH 4
#define CALL(name) _mm256_##name##_pd
#endif
#define VECTORS (LANES / WIDTH)

typedef double Doubles __attribute__((vector_size(8 * WIDTH)));
typedef int64_t Words __attribute__((vector_size(8 * WIDTH)));

static inline void read_rows(const char *table, const volatile int32_t *offsets, Doubles *c) {
    const double *row[WIDTH];
    for (int k = 0; k < WIDTH; k++) row[k] = (const double *)(table + offsets[2 * k]);
#ifdef __AVX512F__
#define TWO(a, b) \
    _mm512_insertf64x4(_mm512_castpd256_pd512(_mm256_load_pd(row[a])), _mm256_load_pd(row[b]), 1)
    Doubles r0 = TWO(0, 2), r1 = TWO(1, 3), r2 = TWO(4, 6), r3 = TWO(5, 7);
    Doubles even[] = {CALL(unpacklo)(r0, r1), CALL(unpacklo)(r2, r3)};
    Doubles odd[] = {CALL(unpackhi)(r0, r1), CALL(unpackhi)(r2, r3)};
    c[0] = _mm512_shuffle_f64x2(even[0], even[1], 0x88);
    c[1] = _mm512_shuffle_f64x2(odd[0], odd[1], 0x88);
    c[2] = _mm512_shuffle_f64x2(even[0], even[1], 0xdd);
    c[3] = _mm512_shuffle_f64x2(odd[0], odd[1], 0xdd);
#else
    for (int k = 0; k < 4; k += 2) {
        Doubles even = _mm256_loadu2_m128d(row[2] + k, row[0] + k);
        Doubles odd = _mm256_loadu2_m128d(row[3] + k, row[1] + k);
        c[k] = CALL(unpacklo)(even, odd);
        c[k + 1] = CALL(unpackhi)(even, odd);
    }
#endif
}

/* `cells` has rows of tau, b, the phase and the product, and the last two are moved on. */
void iterate(const char *table, double rounder, double *cells, int steps) {
    Doubles state[4][VECTORS], within[VECTORS], shift[VECTORS], slope[VECTORS];
    Doubles *tau = state[0], *b = state[1], *phase = state[2], *product = state[3];
    union { Words words[VECTORS]; int32_t halves[2 * LANES]; } offsets;
    memcpy(state, cells, sizeof state);
#define FIND_PIECE(i) \
    offsets.words[i] = (Words)(phase[i] - FIRST_MIDDLE + rounder) << 5; \
    within[i] = phase[i] - FIRST_MIDDLE - (phase[i] - FIRST_MIDDLE + rounder - rounder);
    for (int i = 0; i < VECTORS; i++) { FIND_PIECE(i) }
    while (steps--) {
        for (int i = 0; i < VECTORS; i++) {
            Doubles c[4], u = within[i];
            read_rows(table, offsets.halves + 2 * WIDTH * i, c);
            Doubles linear = c[3] * u + c[2], quadratic = linear * u + c[1];
            shift[i] = quadratic * u + c[0];
            slope[i] = (c[3] * u + linear) * u + quadratic;
        }
        for (int i = 0; i < VECTORS; i++) {
            Words conducted = phase[i] >= b[i];
            Doubles unwrapped = phase[i] + tau[i] - (Doubles)(conducted & (Words)shift[i]);
            phase[i] = unwrapped - CALL(floor)(unwrapped);
            product[i] *= 1 - (Doubles)(conducted & (Words)slope[i]);
            FIND_PIECE(i)
        }
    }
    memcpy(cells, state, sizeof state);
}
