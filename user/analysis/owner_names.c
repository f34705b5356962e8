/*
 * Labels are not unique, and shortening makes more of them alike. Those that would read the same
 * are namesakes, and each is shown with the part of its name that they do not all share.
 */
#include "analysis/owner_names.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>

struct naming {
    const struct ledger *groups;
    const char *name;
    int columns;
    struct ruler ruler;
    struct short_name plain;
    size_t shared_start, shared_end; /* In bytes, of all the namesakes' names. */
};

static struct short_name fitted(struct naming *naming, const char *text, int columns)
{
    struct short_name result;

    copy_fitted(&naming->ruler, result.text, columns, text);
    result.columns = text_columns(&naming->ruler, result.text);
    return result;
}

/* A cgroup may be called anything, but must not pass for a stand-in. */
static struct short_name plain_name(struct naming *naming, const char *name, const char *label)
{
    return fitted(naming, *label && !owner_name_is_stand_in(label) ? label : name, naming->columns);
}

/* The name of the first namesake from `*position` on, which moves past it. NULL after the last. */
static const char *next_namesake(struct naming *naming, uint32_t *position)
{
    while (*position < naming->groups->account_count) {
        const struct owner *group = naming->groups->accounts[(*position)++].owner;

        if (strcmp(group->program, naming->name) != 0 &&
            !strcmp(plain_name(naming, group->program, group->label).text, naming->plain.text))
            return group->program;
    }
    return NULL;
}

static void keep_shared_with(struct naming *naming, const char *other)
{
    const char *name = naming->name;
    size_t length = strlen(name), other_length = strlen(other), start = 0, end = 0;

    while (start < naming->shared_start && name[start] == other[start])
        start++;
    while (end < naming->shared_end && end < other_length &&
           name[length - 1 - end] == other[other_length - 1 - end])
        end++;
    naming->shared_start = start;
    naming->shared_end = end;
}

static bool is_in_word(char byte)
{
    return byte & 0x80 || isalnum((unsigned char)byte) || byte == '-' || byte == '_';
}

/* Whole words read better, and a cut between words never splits a character. */
static void share_whole_words(struct naming *naming)
{
    const char *end = strchr(naming->name, '\0');

    while (naming->shared_start && is_in_word(naming->name[naming->shared_start - 1]))
        naming->shared_start--;
    while (naming->shared_end && is_in_word(*(end - naming->shared_end)))
        naming->shared_end--;
}

static struct short_name difference(struct naming *naming, const char *name)
{
    size_t length = strlen(name), shared = naming->shared_start + naming->shared_end;
    char part[OWNER_CGROUP_SIZE];

    snprintf(part, sizeof(part), "%.*s", length > shared ? (int)(length - shared) : 0,
             name + naming->shared_start);
    return fitted(naming, part, naming->columns / 2 - 2);
}

static bool tells_apart(struct naming *naming, const struct short_name *hint)
{
    const char *other;

    for (uint32_t position = 0; (other = next_namesake(naming, &position));)
        if (strcmp(difference(naming, other).text, hint->text) == 0)
            return false;
    return true;
}

/* From the name alone, so that it stays the same from one interval or station to the next. */
static unsigned number_of(const char *name)
{
    uint64_t hash = hash_text(HASH_START, name);

    return (hash ^ hash >> 32) & 0xffffff;
}

static struct short_name with_hint(struct naming *naming, const char *label)
{
    struct short_name hint = difference(naming, naming->name), start;
    char mark[sizeof(hint.text) + 3], whole[sizeof(start.text) + sizeof(mark)];

    if (!tells_apart(naming, &hint))
        snprintf(mark, sizeof(mark), " #%06x", number_of(naming->name));
    else if (hint.columns)
        snprintf(mark, sizeof(mark), " (%s)", hint.text);
    else
        return naming->plain;
    start = fitted(naming, label, naming->columns - text_columns(&naming->ruler, mark));
    snprintf(whole, sizeof(whole), "%s%s", start.text, mark);
    return fitted(naming, whole, naming->columns);
}

struct short_name owner_short_name(const struct ownership *ownership, const char *name,
                                   const char *label, int columns)
{
    struct naming naming = {
        .groups = &ownership->groups,
        .name = name,
        .columns = (int)fmin(fmax(columns, SHORT_NAME_COLUMNS_MIN), SHORT_NAME_COLUMNS_MAX),
        .shared_start = strlen(name),
        .shared_end = strlen(name),
    };
    struct short_name result = naming.plain = plain_name(&naming, name, label);
    bool has_namesakes = false;
    const char *other;

    for (uint32_t position = 0; (other = next_namesake(&naming, &position));) {
        keep_shared_with(&naming, other);
        has_namesakes = true;
    }
    if (has_namesakes) {
        share_whole_words(&naming);
        result = with_hint(&naming, label);
    }
    ruler_free(&naming.ruler);
    return result;
}
