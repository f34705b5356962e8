/* Keeps claims in fixed buffers, as notes are, so that making one cannot fail. */
#include "analysis/claims.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "analysis/undefined.h"
#include "base/text.h"

const char *const claim_type_names[CLAIM_TYPES] = {
    [CLAIM_FINDING] = "finding",
    [CLAIM_BOUND] = "bound",
    [CLAIM_BOTTLENECK] = "bottleneck",
    [CLAIM_AT_LEAST] = "at_least",
    [CLAIM_EXTRAPOLATION] = "extrapolation",
    [CLAIM_CAVEAT] = "caveat",
};

void claims_clear(struct claims *claims)
{
    claims->count = 0;
    claims->omitted = 0;
}

struct claim *claims_add(struct claims *claims, enum claim_type type, const char *topic,
                         const char *format, ...)
{
    struct claim *claim;
    va_list arguments;

    if (!claims)
        return NULL;
    if (claims->count == CLAIMS_MAX) {
        claims->omitted++;
        return NULL;
    }
    claim = &claims->list[claims->count++];
    *claim = (struct claim){.type = type, .topic = topic, .size = undefined(REASON_UNKNOWN)};
    va_start(arguments, format);
    vsnprintf(claim->text, sizeof(claim->text), format, arguments);
    va_end(arguments);
    return claim;
}

void claim_subject(struct claim *claim, const char *subject)
{
    if (claim)
        copy_text(claim->subject.text, sizeof(claim->subject.text), subject);
}

void claim_evidence(struct claim *claim, const char *name, double value)
{
    if (claim && claim->evidence_count < EVIDENCE_MAX)
        claim->evidence[claim->evidence_count++] = (struct evidence){name, value};
}

void claim_size(struct claim *claim, double size)
{
    if (claim)
        claim->size = size;
}

void claim_assume(struct claim *claim, const char *format, ...)
{
    char clause[sizeof(claim->assumption)];
    va_list arguments;
    size_t length;

    if (!claim)
        return;
    va_start(arguments, format);
    vsnprintf(clause, sizeof(clause), format, arguments);
    va_end(arguments);
    copy_text(claim->assumption, sizeof(claim->assumption), clause);
    length = strlen(claim->text);
    snprintf(claim->text + length, sizeof(claim->text) - length, " That assumes %s.", clause);
}

void claims_to_notes(const struct claims *claims, struct notes *notes)
{
    for (const struct claim *claim = claims->list; claim < claims->list + claims->count; claim++)
        if (claim->type != CLAIM_BOUND)
            notes_add(notes, "%s", claim->text);
    if (notes)
        notes->omitted += claims->omitted;
}
