/* Tells each station's bookkeeper of its jobs, and of the starts of service in between. */
#include "import/books.h"

#include <stdlib.h>

/* The pairs that all stations together may blame by name. Each takes some 40 bytes. */
#define BLAMES_MAX (1 << 21)

struct station_book {
    struct bookkeeper keeper;
    /*
     * The jobs that wait, by their start. Where turns are inferred, all jobs present, by their
     * completion. Ties go by arrival, and the tag is the owner's number.
     */
    struct heap jobs;
};

int books_open(struct books *books, const struct job_log *log)
{
    if (!log->has_owners)
        return 0;
    books->roster = &log->roster;
    books->stations = calloc(log->station_count, sizeof(*books->stations));
    if (!books->stations)
        return -ENOMEM;
    while (books->count < log->station_count) {
        bool infers_turns = log->stations[books->count].flags & STATION_TURNS_INFERRED;
        struct bookkeeper *keeper = &books->stations[books->count++].keeper;

        if (bookkeeper_start(keeper, INT64_MIN, infers_turns))
            return -ENOMEM;
        if (keeper->blames_max > BLAMES_MAX / log->station_count)
            keeper->blames_max = BLAMES_MAX / log->station_count;
    }
    return 0;
}

static int serve_until(const struct books *books, struct station_book *book, int64_t now_ns)
{
    int result = 0;

    while (!result && !book->keeper.infers_turns && book->jobs.count &&
           book->jobs.entries[0].item.key <= now_ns) {
        struct heap_entry first = heap_pop(&book->jobs);

        result =
            bookkeeper_serve(&book->keeper, first.item.key, roster_owner(books->roster, first.tag));
    }
    return result;
}

int books_arrive(struct books *books, const struct logged_job *job)
{
    struct heap_entry entry = {.item.tie = job->arrival_ns, .tag = job->owner};
    struct station_book *book;
    int result;

    if (!books->count)
        return 0;
    book = &books->stations[job->station];
    entry.item.key =
        book->keeper.infers_turns ? job->completion_ns : job->arrival_ns + (int64_t)job->wait_ns;
    result = serve_until(books, book, job->arrival_ns);
    if (result || (result = heap_push(&book->jobs, &entry)))
        return result;
    return bookkeeper_arrive(&book->keeper, job->arrival_ns,
                             roster_owner(books->roster, job->owner));
}

int books_depart(struct books *books, const struct logged_job *job)
{
    struct station_book *book;
    struct leaving_job leaving;
    int result;

    if (!books->count)
        return 0;
    book = &books->stations[job->station];
    leaving = (struct leaving_job){roster_owner(books->roster, job->owner), job->arrival_ns,
                                   job->outcome == JOB_UNSERVED ? 0 : job->bytes};
    if (book->keeper.infers_turns)
        heap_pop(&book->jobs);
    result = serve_until(books, book, job->completion_ns);
    return result ? result : bookkeeper_depart(&book->keeper, job->completion_ns, &leaving);
}

int books_cut(struct books *books, size_t station, int64_t now_ns, struct station *into)
{
    struct station_book *book;
    int result;

    if (!books->count)
        return 0;
    book = &books->stations[station];
    result = serve_until(books, book, now_ns);
    if (!result && book->keeper.infers_turns && book->jobs.count) {
        const struct heap_entry *first = &book->jobs.entries[0];
        struct leaving_job job = {roster_owner(books->roster, first->tag), first->item.tie, 0};

        result = bookkeeper_end_turn(&book->keeper, now_ns, &job);
    }
    return result ? result : bookkeeper_cut(&book->keeper, now_ns, into ? &into->ledger : NULL);
}

void books_close(struct books *books)
{
    for (size_t i = 0; i < books->count; i++) {
        bookkeeper_free(&books->stations[i].keeper);
        heap_free(&books->stations[i].jobs);
    }
    free(books->stations);
    *books = (struct books){0};
}
