/* The options and the step that every live subcommand shares: opening the probes. */
#pragma once

#include "cli/command.h"
#include "session/session.h"

struct attach_settings {
    struct live_options live;
    struct stated_limits limits;
    bool verbose;
    struct notes *remarks; /* Optional: gets a copy, for a screen that covers standard error. */
};

/* --limit, --max-stations, --max-jobs, --max-owners, --per-cpu, --verbose */
extern const struct option_spec attach_options[];
void show_libbpf_messages(void);

/* Opens the session on the kernel, and tells the user its remarks. The caller drops privileges
 * next. */
int attach(struct session *session, const struct attach_settings *settings,
           const struct selection *selection, struct error *error);
/* Tells the user the remarks that the session has made since the last call. */
void tell_session_notes(struct session *session);
