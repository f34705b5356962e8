/* The loader's side of bpf/common/owners.h: what each id is called, and when it is free again. */
#pragma once

#include <bpf/libbpf.h>

#include "core/owner.h"

struct id_pool;

/* After loading. `ids` counts the stand-ins too. */
int ids_open(struct id_pool **opened, const struct bpf_object *object, uint32_t ids,
             struct error *error);
void ids_close(struct id_pool *pool);

/* Whether any job can have this id now. */
bool ids_has(const struct id_pool *pool, uint32_t id);
/* The pool keeps the reference. NULL without memory. */
struct owner *ids_owner(struct id_pool *pool, uint32_t id);
/* The id had a job in the interval that is being drained. */
void ids_note_work(struct id_pool *pool, uint32_t id);

/*
 * After each drain: moves idle ids towards being free. Returns 1 if some are now to be wiped from
 * whatever else names them, 0 if none is, or a negative errno. Those are freed at the next call.
 */
int ids_age(struct id_pool *pool, uint64_t drained_ns, struct error *error);
bool ids_is_to_be_wiped(const struct id_pool *pool, uint32_t id);
