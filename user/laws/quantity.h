/* The named quantities of the laws calculator, and how people write them. */
#pragma once

#include <stdbool.h>

#include "base/error.h"
#include "base/units.h"

enum quantity {
    Q_PERIOD,
    Q_ARRIVALS,
    Q_COMPLETIONS,
    Q_BUSY,
    Q_JOB_SECONDS,
    Q_ARRIVAL_RATE,
    Q_THROUGHPUT,
    Q_UTILIZATION,
    Q_SERVICE,
    Q_PRESENT,
    Q_RESPONSE,
    Q_WAIT,
    Q_USERS,
    Q_THINK,
    Q_VISITS,
    Q_DEMAND,
    Q_MEMORY,
    Q_SPACE_TIME,
    Q_FIRST_BOUND, /* From here on they are only ever results. */
    Q_MAX_THROUGHPUT = Q_FIRST_BOUND,
    Q_MIN_RESPONSE,
    Q_KNEE,
    QUANTITY_COUNT,
};

#define RESOURCE_NAME_SIZE 48

/* One NAME=VALUE word. */
struct assignment {
    enum quantity quantity;
    char resource[RESOURCE_NAME_SIZE]; /* Empty for the system. */
    double value;                      /* In seconds, bytes and jobs a second. */
};

int assignment_parse(struct assignment *assignment, const char *word, struct error *error);

const char *quantity_symbol(enum quantity quantity);
const char *quantity_meaning(enum quantity quantity);
/* With its unit, in a form that assignment_parse() reads. */
struct human quantity_text(enum quantity quantity, double value);
