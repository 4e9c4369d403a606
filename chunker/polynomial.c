#include "chunker/polynomial.h"

enum {
    POLYNOMIAL_X = 2
};

uint64_t polynomial_shift(uint64_t value, unsigned bits, uint64_t modulus)
{
    for (unsigned i = 0; i < bits; i++) {
        value <<= 1;
        if (value >> POLYNOMIAL_DEGREE)
            value ^= modulus;
    }
    return value;
}

static uint64_t square(uint64_t value, uint64_t modulus)
{
    uint64_t product = 0;

    for (unsigned bit = POLYNOMIAL_DEGREE; bit-- > 0;)
        product = polynomial_shift(product, 1, modulus) ^ (value >> bit & 1 ? value : 0);
    return product;
}

static uint64_t remainder_of(uint64_t value, uint64_t divisor)
{
    while (value && __builtin_clzll(value) <= __builtin_clzll(divisor))
        value ^= divisor << (__builtin_clzll(divisor) - __builtin_clzll(value));
    return value;
}

static uint64_t greatest_common_divisor(uint64_t left, uint64_t right)
{
    while (right) {
        const uint64_t rest = remainder_of(left, right);

        left = right;
        right = rest;
    }
    return left;
}

/* Ben-Or's test: every irreducible polynomial of degree d divides x^(2^d) + x. */
bool polynomial_is_valid(uint64_t polynomial)
{
    uint64_t power = POLYNOMIAL_X;

    if (polynomial >> POLYNOMIAL_DEGREE != 1)
        return false;
    for (unsigned degree = 1; degree <= POLYNOMIAL_DEGREE / 2; degree++) {
        power = square(power, polynomial);
        if (greatest_common_divisor(polynomial, power ^ POLYNOMIAL_X) != 1)
            return false;
    }
    return true;
}

/* The high bits of Knuth's MMIX generator, whose full period reaches every candidate. */
uint64_t polynomial_draw(uint64_t seed)
{
    uint64_t candidate;

    do {
        seed = seed * 6364136223846793005U + 1442695040888963407U;
        candidate = UINT64_C(1) << POLYNOMIAL_DEGREE | seed >> (64 - POLYNOMIAL_DEGREE) | 1;
    } while (!polynomial_is_valid(candidate));
    return candidate;
}
