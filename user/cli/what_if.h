/* predict's options that change the model or its load. */
#pragma once

#include "cli/command.h"
#include "model/forecast.h"

#define CHANGES_MAX 64

struct what_if {
    const char *users;
    double load;
    struct {
        bool is_set;
        int64_t ns;
    } think;
    int64_t max_response_ns;
    enum method method;
    struct changes {
        const char *words[CHANGES_MAX];
        size_t count;
    } faster, servers, quotas;
};

extern const struct option_spec what_if_options[];

/* Applies --faster, --servers, --quota, --think, --load and --max-response. */
int what_if_apply(const struct what_if *what_if, struct forecast *forecast, struct error *error);
/* The numbers that --users lists, to be freed. None if it was not given. */
int what_if_users(const struct what_if *what_if, double **users, size_t *count,
                  struct error *error);
