/* Giving up what attaching needed, and keeping it from COMMAND. */
#pragma once

#include "cli/command.h"

/* Drops every capability that measuring no longer needs. Call it before starting a thread. */
int drop_privileges(struct error *error);

struct child_settings {
    bool as_invoking_user;
};

extern const struct option_spec child_options[];

/* In COMMAND's process, just before exec. It was forked before drop_privileges(). */
int confine_child(const struct child_settings *settings, struct error *error);
