/* The ledgers of a job log's stations, kept while the log is replayed. */
#pragma once

#include "core/bookkeeper.h"
#include "import/job_log.h"

/* Zeroed memory keeps no ledgers, and then every function here does nothing. */
struct books {
    struct station_book *stations; /* By the log's station numbers. */
    size_t count;
    const struct roster *roster;
};

/* These return 0 or a negative errno, and take the events in order of time. */
int books_open(struct books *books, const struct job_log *log);
int books_arrive(struct books *books, const struct logged_job *job);
int books_depart(struct books *books, const struct logged_job *job);
/* Ends a station's observation, and merges it into `into` unless that is NULL. */
int books_cut(struct books *books, size_t station, int64_t now_ns, struct station *into);
void books_close(struct books *books);
