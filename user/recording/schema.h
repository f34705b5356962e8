/*
 * The tables of format 2, which docs/recording-format.md explains. New kinds, totals, flags, facts,
 * sections and tables need no new format, since a reader skips them by name. The version goes up
 * only if something that is already stored changes its meaning.
 */
#pragma once

#define RECORDING_APPLICATION_ID 0x6f707374 /* "opst" */
#define RECORDING_VERSION 2

#define KNOWN_TABLES "'layouts', 'runs', 'stations', 'intervals', 'owners'"

/* This program's number for each section. A reader goes by the name in the layout. */
#define OWNERS_SECTION 1
#define OWNERS_SECTION_NAME "owners"
#define WORK_SECTION 2
#define WORK_SECTION_NAME "work"

#define CREATE_LAYOUTS "CREATE TABLE layouts (id INTEGER PRIMARY KEY, layout TEXT NOT NULL UNIQUE);"
#define CREATE_RUNS                                                                                \
    "CREATE TABLE runs (id INTEGER PRIMARY KEY, opstat TEXT NOT NULL, host TEXT NOT NULL,"         \
    " kernel TEXT NOT NULL, cpus INTEGER NOT NULL, jobs TEXT NOT NULL, measured TEXT NOT NULL,"    \
    " layout INTEGER NOT NULL);"
#define CREATE_STATIONS                                                                            \
    "CREATE TABLE stations (id INTEGER PRIMARY KEY, kind TEXT NOT NULL, name TEXT NOT NULL,"       \
    " facts TEXT NOT NULL, seen_ns INTEGER NOT NULL, UNIQUE (kind, name, facts));"
#define CREATE_INTERVALS                                                                           \
    "CREATE TABLE intervals (id INTEGER PRIMARY KEY, run INTEGER NOT NULL,"                        \
    " start_ns INTEGER NOT NULL, duration_ns INTEGER NOT NULL, lost_events INTEGER NOT NULL,"      \
    " checksum INTEGER NOT NULL, counts BLOB NOT NULL);"                                           \
    "CREATE INDEX intervals_by_start ON intervals (start_ns);"
/* Only a run with --by makes it. */
#define CREATE_OWNERS                                                                              \
    "CREATE TABLE IF NOT EXISTS owners (id INTEGER PRIMARY KEY, cgroup TEXT NOT NULL,"             \
    " program TEXT NOT NULL, label TEXT NOT NULL, seen_ns INTEGER NOT NULL,"                       \
    " UNIQUE (cgroup, program, label));"
