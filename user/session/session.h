/*
 * The one loop behind every front end: it drains the probes on time, heals lost events, analyses
 * each interval and forgets stations that are gone. A front end says only how to pass the time
 * between drains, and what to do with the result:
 *
 *     session_open_live(&session, ...);            or session_open_file()
 *     while (session_observe(&session, error) > 0 && !session_analyse(&session, &analysis, error))
 *         show(&analysis);
 *     session_close(&session);
 */
#pragma once

#include "analysis/analyst.h"
#include "import/source.h"
#include "probe/live.h"
#include "session/schedule.h"
#include "analysis/stated.h"

struct waiter {
    /*
     * Returns 1 once the alarm has gone off, 0 to end the run now, or a negative errno with the
     * error worded.
     */
    int (*wait_until)(void *context, struct alarm alarm, struct error *error);
    void *context;
};

/* Zero it, and set the first group of members before opening. Zeroed memory may be closed. */
struct session {
    struct jobs_spec jobs; /* Without it, a file that is read whole supplies its own. */
    enum grouping by;      /* Likewise. It may change between intervals, once owners are counted. */
    bool has_summary;      /* The whole run will be shown, with the stations that have gone. */
    struct stated_limits limits;
    /* These three are for a live run. With no waiter, an interval lasts until it is asked for. */
    struct waiter waiter;
    int64_t interval_ns;
    uint64_t count; /* The intervals after which the run ends, or 0. */

    struct live *live;     /* At most one of these two is open. With neither, the */
    struct source *source; /* caller fills the observation, and only has it analysed. */
    struct observation observation;
    bool was_stopped;   /* The waiter cut the observation short. Clear it to go on nevertheless. */
    struct notes notes; /* Of a live run. A file's are in source_notes(). */

    /* The rest is the session's own. */
    struct analyst *analyst;
    struct observation piece;
    int64_t origin_ns;
    uint64_t taken;
    bool is_read_whole; /* The file yields one observation. */
};

/* The station that `jobs` names is measured too. No later call needs a capability. */
int session_open_live(struct session *session, struct live_options options, struct error *error);
/* `options` outlives the session. */
int session_open_file(struct session *session, const char *path,
                      const struct source_options *options, struct error *error);

/* Replaces the observation with the next. Returns 1, 0 after the last, or a negative errno. */
int session_observe(struct session *session, struct error *error);
/* The same for a live run, without waiting. It does not move the grid of intervals. */
int session_observe_now(struct session *session, struct error *error);

/*
 * Adds the observation to the run and analyses it. An analysis lasts until either of these two is
 * called again, and that of an interval only as long as the observation. The whole run shares
 * nothing with the two functions above, so another thread may ask for it during a drain.
 */
int session_analyse(struct session *session, struct analysis *interval, struct error *error);
int session_whole_run(struct session *session, struct analysis *run, struct error *error);

void session_close(struct session *session);
