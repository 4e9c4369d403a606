#include "base/suggest.h"

#include <ctype.h>
#include <string.h>

#include "base/array.h"

enum {
    MAX_WORD = 32
};

static bool same_letter(char left, char right)
{
    return tolower((unsigned char)left) == tolower((unsigned char)right);
}

/* Insertions, deletions, substitutions and swaps of neighbours. */
static size_t edit_distance(const char *left, size_t rows, const char *right, size_t columns)
{
    size_t cost[MAX_WORD + 1][MAX_WORD + 1];

    for (size_t i = 0; i <= rows; i++) {
        for (size_t j = 0; j <= columns; j++) {
            if (i == 0 || j == 0) {
                cost[i][j] = i + j;
                continue;
            }
            cost[i][j] = MIN(cost[i - 1][j], cost[i][j - 1]) + 1;
            const size_t replaced = cost[i - 1][j - 1] + !same_letter(left[i - 1], right[j - 1]);
            cost[i][j] = MIN(cost[i][j], replaced);
            if (i > 1 && j > 1 && left[i - 1] == right[j - 2] && left[i - 2] == right[j - 1])
                cost[i][j] = MIN(cost[i][j], cost[i - 2][j - 2] + 1);
        }
    }
    return cost[rows][columns];
}

void suggestion_offer(struct suggestion *suggestion, const char *candidate)
{
    const size_t typed_length = strlen(suggestion->typed);
    const size_t length = strlen(candidate);

    if (typed_length > MAX_WORD || length > MAX_WORD)
        return;
    const size_t allowed = MAX(typed_length / 3, 1);
    const size_t distance = edit_distance(suggestion->typed, typed_length, candidate, length);
    const bool overlaps = MIN(typed_length, length) >= 3 && (strstr(candidate, suggestion->typed) ||
                                                             strstr(suggestion->typed, candidate));
    if ((distance <= allowed || overlaps) && (!suggestion->best || distance < suggestion->cost)) {
        suggestion->best = candidate;
        suggestion->cost = distance;
    }
}
