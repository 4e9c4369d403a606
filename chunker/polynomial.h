/* Polynomials over GF(2), in which bit i is the coefficient of x^i. */
#ifndef CHUNKER_POLYNOMIAL_H
#define CHUNKER_POLYNOMIAL_H

#include <stdbool.h>
#include <stdint.h>

enum {
    POLYNOMIAL_DEGREE = 56
};

/* `value` times x^bits, modulo `modulus` of POLYNOMIAL_DEGREE. `value` is of a lower degree. */
uint64_t polynomial_shift(uint64_t value, unsigned bits, uint64_t modulus);

/* Whether it is irreducible and of POLYNOMIAL_DEGREE. */
bool polynomial_is_valid(uint64_t polynomial);

/* A valid polynomial, always the same for one seed. */
uint64_t polynomial_draw(uint64_t seed);

#endif
