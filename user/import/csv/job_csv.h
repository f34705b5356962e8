/* Reads a job CSV: one job a row, as any system or spreadsheet may have saved it. */
#pragma once

#include "import/input.h"
#include "import/job_log.h"

int job_csv_read(struct input *input, struct job_log *log, struct reading *reading,
                 struct error *error);
