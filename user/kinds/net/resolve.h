/* The names of network queues, and which of them a selection means. */
#pragma once

#include "core/selection.h"
#include "kinds/net/links.h"

/* `id` is a QUEUE_ID(). A backlog has no interface. */
void name_queue(struct station *station, uint64_t id, const char *interface);
bool is_queue_selected(const struct selection *selection, uint64_t id, const char *interface);
uint32_t count_selected_queues(const struct selection *selection, const struct links *links);
uint32_t count_selected_backlogs(const struct selection *selection);

/* For struct probe_kind. */
int net_resolve(struct selector *selector, struct notes *notes, struct error *error);
