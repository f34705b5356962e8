/* Giving up what attaching needed, and keeping it from COMMAND. */
#pragma once

#include "cli/command.h"

/*
 * Drops every capability that measuring no longer needs. Call it before starting a thread.
 * CAP_KILL stays if there is a child, since COMMAND may run as another user.
 */
int drop_privileges(struct error *error);
/* The same for a process that faces the network: root also becomes the user "nobody". */
int drop_privileges_to_serve(struct error *error);
/*
 * Before drop_privileges(): the run will go on making and removing files beside `path`, as SQLite
 * does. CAP_DAC_OVERRIDE then stays, but only if that folder is closed to us without it.
 */
void keep_access_beside(const char *path);

struct child_settings {
    bool as_invoking_user;
};

extern const struct option_spec child_options[];

/*
 * In COMMAND's process, just before exec. It was forked before drop_privileges().
 * A change of user clears PR_SET_PDEATHSIG, so set that afterwards.
 */
int confine_child(const struct child_settings *settings, struct error *error);
