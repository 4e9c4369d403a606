/*
 * The search by carry-less multiplication. Take the bytes that enter the window as one polynomial
 * B, those that leave it as O, and R = x^384 mod P. Then at each position
 *
 *     fingerprint = B + O * R + Q * P
 *
 * where the quotient Q only gains a byte at its low end with each step. So Barrett's method can
 * find eight bytes of Q at once, and a fingerprint's low byte follows from the last byte of B, O
 * and Q alone. Only where that fits the target is the whole fingerprint worked out.
 */
#include "chunker/rabin.h"

#ifdef __x86_64__
#include <immintrin.h>

#include "base/endian.h"
#include "chunker/chunker.h"

#define CLMUL_TARGET __attribute__((target("avx,pclmul")))
#define CLMUL_INLINE static inline __attribute__((always_inline)) CLMUL_TARGET

enum {
    STEP = sizeof(__m128i),
    /* Which half of the first operand is multiplied by which of the second. */
    LOW_BY_LOW = 0x00,
    HIGH_BY_LOW = 0x01,
    HIGH_BY_HIGH = 0x11,
};

/* Vectors hold the bytes of a step as one polynomial, so the last byte comes first. */
struct division {
    __m128i remainder; /* in the high half: the fingerprint so far, and the next byte */
    __m128i outgoing;
    __m128i quotient;
};

CLMUL_INLINE __m128i load_reversed(const uint8_t *bytes)
{
    return _mm_shuffle_epi8(_mm_loadu_si128((const void *)bytes),
                            _mm_set_epi8(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15));
}

CLMUL_INLINE __m128i pair(uint64_t high, uint64_t low)
{
    return _mm_set_epi64x((int64_t)high, (int64_t)low);
}

/* Reads a byte more than a step. All is shifted up by a byte, which makes P fill a word. */
CLMUL_INLINE struct division divide_on(const struct rabin_divisor *divisor, __m128i remainder,
                                       const uint8_t *incoming, __m128i outgoing)
{
    const __m128i factors = pair(divisor->reciprocal, divisor->window_rest << 8);
    const __m128i modulus = pair(0, divisor->polynomial << 8);
    const __m128i first_removal = _mm_clmulepi64_si128(outgoing, factors, HIGH_BY_LOW);
    const __m128i second_input =
        _mm_clmulepi64_si128(outgoing, factors, LOW_BY_LOW) ^ load_reversed(incoming + 1);

    const __m128i first = remainder ^ first_removal;
    const __m128i first_quotient = first ^ _mm_clmulepi64_si128(first, factors, HIGH_BY_HIGH);
    const __m128i first_rest =
        _mm_clmulepi64_si128(first_quotient, modulus, HIGH_BY_LOW) ^ first_removal;

    const __m128i second = _mm_slli_si128(first_rest, 8) ^ second_input;
    const __m128i second_quotient = second ^ _mm_clmulepi64_si128(second, factors, HIGH_BY_HIGH);
    const __m128i second_rest =
        _mm_clmulepi64_si128(second_quotient, modulus, HIGH_BY_LOW) ^ second;

    return (struct division){_mm_slli_si128(second_rest, 8), outgoing,
                             _mm_unpackhi_epi64(second_quotient, first_quotient)};
}

CLMUL_INLINE __m128i look_up(const uint8_t table[2][STEP], __m128i bytes)
{
    const __m128i nibble = _mm_set1_epi8(0x0f);

    return _mm_shuffle_epi8(_mm_loadu_si128((const void *)table[0]), bytes & nibble) ^
           _mm_shuffle_epi8(_mm_loadu_si128((const void *)table[1]),
                            _mm_srli_epi16(bytes, 4) & nibble);
}

/* Bit i is set if the fingerprint i bytes before the step's last has the target's low byte. */
CLMUL_INLINE uint32_t find_suspects(const struct rabin *rabin, const struct division *now,
                                    const uint8_t *incoming)
{
    const __m128i products = look_up(rabin->divisor.times_polynomial, now->quotient) ^
                             look_up(rabin->divisor.times_window_rest, now->outgoing);

    return (uint32_t)_mm_movemask_epi8(
        _mm_cmpeq_epi8(products, load_reversed(incoming) ^ _mm_set1_epi8((char)rabin->target)));
}

/* The eight bytes that end `back` before the last of `now`, times `factor`. */
CLMUL_INLINE __m128i multiply_at(__m128i before, __m128i now, size_t back, uint64_t factor)
{
    const __m128i both[2] = {now, before};

    return _mm_clmulepi64_si128(pair(0, load_u64((const uint8_t *)both + back)), pair(0, factor),
                                LOW_BY_LOW);
}

CLMUL_INLINE bool is_candidate(const struct rabin *rabin, const struct division *before,
                               const struct division *now, const uint8_t *last, size_t back)
{
    const __m128i products =
        multiply_at(before->quotient, now->quotient, back, rabin->divisor.polynomial) ^
        multiply_at(before->outgoing, now->outgoing, back, rabin->divisor.window_rest);
    const uint64_t entered = __builtin_bswap64(load_u64(last - back - 7));

    return (((uint64_t)_mm_cvtsi128_si64(products) ^ entered) & rabin->mask) == rabin->target;
}

CLMUL_TARGET size_t rabin_search_clmul(const struct rabin *rabin, const uint8_t *data, size_t start,
                                       size_t end)
{
    if (start + 1 + STEP >= end)
        return rabin_search_portable(rabin, data, start, end);

    size_t at = start + 1 - CHUNKER_WINDOW;
    struct division now = {.remainder = pair(data[at], 0)};
    struct division before = now;

    for (; at <= start; at += STEP) {
        before = now;
        now = divide_on(&rabin->divisor, now.remainder, data + at, _mm_setzero_si128());
    }
    if (is_candidate(rabin, &before, &now, data + start, 0))
        return start;
    for (; at + STEP < end; at += STEP) {
        before = now;
        now = divide_on(&rabin->divisor, now.remainder, data + at,
                        load_reversed(data + at - CHUNKER_WINDOW));
        for (uint32_t suspects = find_suspects(rabin, &now, data + at); suspects;) {
            const size_t back = (size_t)(31 - __builtin_clz(suspects));

            if (is_candidate(rabin, &before, &now, data + at + STEP - 1, back))
                return at + STEP - 1 - back;
            suspects ^= 1U << back;
        }
    }
    return rabin_search_portable(rabin, data, at, end);
}
#endif
