/*
 * Format 1, as release 1.0 wrote it. Its intervals are those of format 2 already. It lacks a
 * layout, since its numbers were fixed, and keeps each fact of a station in a column. What is here
 * describes files that exist, so it never changes.
 */
#pragma once

#include <sqlite3.h>

/* The layout that every run of format 1 has. */
extern const char format1_layout[];

/* SQL for the facts of a row of its table of stations, as format 2 stores them. */
#define FORMAT1_FACTS                                                                              \
    "json_object('alias', alias, 'discipline', discipline, 'model', model, 'members', members,"    \
    " 'depth', depth, 'device_depth', device_depth, 'queues', queues,"                             \
    " 'link_bits_per_second', link_bits_per_second)"

/*
 * Turns the file into format 2, in one transaction that touches no interval. Returns SQLite's code,
 * and on failure leaves the transaction for the caller to roll back.
 */
int format1_migrate(sqlite3 *db);
