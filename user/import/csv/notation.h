/* Learns whether a file writes 1,234.5 or 1.234,5, and refuses to guess. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "base/error.h"

#define NUMBER_SIZE 80

/* Zeroed memory knows nothing yet. */
struct notation {
    char mark;       /* The decimal mark in use: '.', ',' or 0. */
    bool is_certain; /* Otherwise the mark was only assumed, to read `example`. */
    bool was_given;  /* By the user. */
    uint64_t line;   /* Where the mark was learnt or assumed. */
    char example[NUMBER_SIZE];
};

/* Rewrites a number with a decimal point and no grouping. Copies any other text as it is. */
int notation_rewrite(struct notation *notation, const char *cell, uint64_t line,
                     char plain[NUMBER_SIZE], struct error *error);
/* At the end of the file: fails if an assumption that could be wrong was never confirmed. */
int notation_check(const struct notation *notation, char separator, struct error *error);
