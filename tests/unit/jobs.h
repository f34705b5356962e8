/* Job sequences for the tests of the analysis, and comparisons of figures. */
#pragma once

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#undef fail /* base/error.h has its own. */

#include "analysis/queue.h"

#define SEQUENCE_JOBS_MAX 128

/* Whole seconds, so that the expected figures can be worked out exactly. */
struct job_span {
    int arrival, completion;
};

struct job_sequence {
    size_t count;
    struct job_span jobs[SEQUENCE_JOBS_MAX];
    int from, to; /* The window, with both its ends. */
};

/* A number from 0 to bound - 1, the same on every machine for the same `state`. */
int draw_below(uint64_t *state, int bound);
/* One to four servers, with ties and zero-length jobs. Half the windows cut through jobs. */
struct job_sequence random_sequence(uint64_t seed);

/* Observes the window in `count` pieces of about equal length. `pieces` start zeroed. */
void observe_in_pieces(const struct job_sequence *sequence, struct station *pieces, int count);
struct station observe_sequence(const struct job_sequence *sequence);

/* Equal to nine digits, or both undefined. */
bool figures_agree(double actual, double expected);
#define assert_figure(actual, expected)                                                            \
    do {                                                                                           \
        if (!figures_agree(actual, expected))                                                      \
            fail_test("%s is %.17g, not %.17g", #actual, (double)(actual), (double)(expected));    \
    } while (0)
#define assert_undefined(figure, reason)                                                           \
    assert_string_equal(isnan(figure) ? reason_text(reason_of(figure)) : "defined",                \
                        reason_text(reason))
#define fail_test(...) (print_error(__VA_ARGS__), print_error("\n"), _fail(__FILE__, __LINE__))
