/*
 * What a report says, as data: each sentence with its type and the numbers that it rests on, so
 * that a program can check it against the figures beside it. docs/claims.md has the rules.
 *
 *     claim = claims_add(claims, CLAIM_CAVEAT, "few_waits", "Only %.0f waits were seen.", waits);
 *     claim_size(claim, 1 / sqrt(waits));
 *     claim_evidence(claim, "waits", waits);
 */
#pragma once

#include "base/error.h"
#include "core/station.h"

enum claim_type {
    CLAIM_FINDING,       /* What was measured, in words. */
    CLAIM_BOUND,         /* A limit that the measurement beside it must obey. */
    CLAIM_BOTTLENECK,    /* Its subject is what limits the system. */
    CLAIM_AT_LEAST,      /* Evidence "at_least" is no more than evidence "observed". */
    CLAIM_EXTRAPOLATION, /* About a load that was not seen. Has an assumption, "low" and "high". */
    CLAIM_CAVEAT,        /* Why a figure may mislead. Has a size. */
    CLAIM_TYPES,
};

/* For JSON: "at_least". */
extern const char *const claim_type_names[CLAIM_TYPES];

/* These bound the size of `struct claims`, which needs no allocation. */
#define CLAIMS_MAX 24
#define EVIDENCE_MAX 8

struct evidence {
    const char *name; /* A literal: "utilization". */
    double value;     /* In seconds, jobs a second or fractions. May be undefined. */
};

struct claim {
    enum claim_type type;
    const char *topic; /* A literal that stays when the wording changes: "background". */
    char text[sizeof(((struct notes *)0)->text[0])];
    struct station_label subject; /* The resource or station that it is about, or empty. */
    char assumption[200];         /* Empty unless it is an extrapolation. */
    double size; /* Of a caveat: the fraction of the figure that is in doubt. Else undefined. */
    struct evidence evidence[EVIDENCE_MAX];
    size_t evidence_count;
};

/* Zeroed memory is an empty list. Claims past CLAIMS_MAX are only counted. */
struct claims {
    size_t count;
    size_t omitted;
    struct claim list[CLAIMS_MAX];
};

void claims_clear(struct claims *claims);
/* The format gives whole sentences. Yields NULL if the list is full or NULL. */
struct claim *claims_add(struct claims *claims, enum claim_type type, const char *topic,
                         const char *format, ...) PRINTF_LIKE(4);

/* Each of these does nothing when `claim` is NULL. */
void claim_subject(struct claim *claim, const char *subject);
void claim_evidence(struct claim *claim, const char *name, double value);
void claim_size(struct claim *claim, double size);
/* The format gives a clause, and the text gains "That assumes CLAUSE." so that readers see it. */
void claim_assume(struct claim *claim, const char *format, ...) PRINTF_LIKE(2);

/* Adds the sentences in order, except those of bounds, which views show among their figures. */
void claims_to_notes(const struct claims *claims, struct notes *notes);
