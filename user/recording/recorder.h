/* Writes a recording. Each interval is one transaction, so a kill or a full disk tears none. */
#pragma once

#include "core/observation.h"
#include "core/provenance.h"

/* Zeroed memory makes a new file and keeps everything. */
struct recorder_options {
    bool append;
    int64_t keep_ns; /* Intervals older than this make room for new ones. */
};

struct recorder;

/*
 * `path` outlives the recorder. Without `append`, a file that exists is -EEXIST. With it, one of an
 * earlier format is migrated first, with a note.
 */
int recorder_open(struct recorder **opened, const char *path,
                  const struct recorder_options *options, const struct provenance *provenance,
                  const struct selection *measured, struct notes *notes, struct error *error);
int recorder_add(struct recorder *recorder, const struct observation *observation,
                 struct error *error);
void recorder_close(struct recorder *recorder);
