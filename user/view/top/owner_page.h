/* What top's page of owners lists, worked out for the station and the interval on the screen. */
#pragma once

#include "analysis/owner_findings.h"
#include "view/top/history.h"

/* Zeroed memory is a page without owners. */
struct owner_page {
    enum grouping by;
    bool shows_pool; /* For a member of a pool: all the members together. */
    /* Follows its owner as the ranks change. Empty: whichever comes first. */
    char selected[OWNER_CGROUP_SIZE];

    /* Set by owner_page_arrange(). The place has no stations if their owners were not counted. */
    struct place place;
    struct figures *members;
    size_t cursor, scroll;
};

/* For the station of this label. Returns 0 or -ENOMEM. */
int owner_page_arrange(struct owner_page *page, const struct frame *frame, const char *label);
size_t owner_page_count(const struct owner_page *page);
bool owner_page_has_pool(const struct owner_page *page);
void owner_page_select(struct owner_page *page, size_t index);
/* Frees what owner_page_arrange() made, and keeps the user's choices. */
void owner_page_clear(struct owner_page *page);
