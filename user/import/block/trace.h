/* Other tools' traces of the block layer. Each reader fills a job log with the disks' requests. */
#pragma once

#include "import/input.h"
#include "import/job_log.h"

bool is_blktrace(struct bytes start);
/* Whether the path ends like sda.blktrace.0, as blktrace names its file for each CPU. */
bool is_in_blktrace_set(const char *path);
/* For "sda" or "sda.blktrace" that does not exist, a file of that set, to be freed. Else NULL. */
char *blktrace_set_member(const char *path);
/* Reads the rest of the set as well. */
int blktrace_read(struct input *input, struct job_log *log, struct reading *reading,
                  struct error *error);

/* The output of blkparse, perf script, ftrace or trace-cmd report. */
bool is_block_text(struct bytes start);
int block_text_read(struct input *input, struct job_log *log, struct reading *reading,
                    struct error *error);
