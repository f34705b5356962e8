/*
 * Recognises a column's name, in a header or in --columns, whatever its case and punctuation: a
 * role, then perhaps "time" or "timestamp", then perhaps a unit.
 */
#include "import/csv/columns.h"

#include <string.h>

#include "base/units.h"
#include "base/timestamp.h"

static const char *const role_names[ROLE_COUNT] = {"arrival", "completion", "latency",
                                                   "start",   "station",    "owner"};

const char *role_name(enum role role)
{
    return role_names[role];
}

/* Keeps the letters and digits, in lower case: "Latency (µs)" becomes "latencyus". */
static void simplify(char *to, size_t size, const char *name, size_t length)
{
    size_t used = 0;

    for (size_t i = 0; i < length && used + 1 < size; i++) {
        unsigned char c = name[i];

        /* The last byte of either mu in UTF-8, and the whole of it in Latin-1. */
        if (c == 0xb5 || c == 0xbc)
            to[used++] = 'u';
        else if ((c >= 'a' && c <= 'z') || (c >= '0' && c <= '9'))
            to[used++] = (char)c;
        else if (c >= 'A' && c <= 'Z')
            to[used++] = (char)(c - 'A' + 'a');
    }
    to[used] = '\0';
}

static bool skip_word(const char **at, const char *word)
{
    if (strncmp(*at, word, strlen(word)) != 0)
        return false;
    *at += strlen(word);
    return true;
}

/* ROLE_COUNT for a name that means nothing here. */
static enum role parse_name(const char *name, size_t length, int64_t *unit_ns)
{
    char simple[48] = "";

    simplify(simple, sizeof(simple), name, length);
    *unit_ns = NS_PER_SECOND;
    /* It takes no unit: owner_ns is a namespace. */
    if (strcmp(simple, role_names[ROLE_OWNER]) == 0)
        return ROLE_OWNER;
    for (enum role role = 0; role < ROLE_OWNER; role++) {
        const char *rest = simple;

        if (!skip_word(&rest, role_names[role]))
            continue;
        if (!skip_word(&rest, "timestamp"))
            skip_word(&rest, "time");
        *unit_ns = *rest ? time_unit_ns(rest) : NS_PER_SECOND;
        /* Nothing above seconds: latency_min is a minimum. */
        if (*unit_ns && *unit_ns <= NS_PER_SECOND)
            return role;
    }
    return ROLE_COUNT;
}

/* Any two of arrival, completion and latency give the third. */
static bool are_enough(const struct columns *columns)
{
    const struct column *of = columns->of;

    return of[ROLE_ARRIVAL].is_present + of[ROLE_COMPLETION].is_present +
               of[ROLE_LATENCY].is_present >=
           2;
}

int columns_from_header(struct columns *columns, const struct row *row, bool wants_owners,
                        struct error *error)
{
    enum role repeated = ROLE_COUNT;

    *columns = (struct columns){0};
    for (size_t i = 0; i < row->count; i++) {
        int64_t unit_ns;
        enum role role = parse_name(row_cell(row, i), strlen(row_cell(row, i)), &unit_ns);

        if (role == ROLE_COUNT || (role == ROLE_OWNER && !wants_owners))
            continue;
        if (columns->of[role].is_present)
            repeated = role;
        columns->of[role] = (struct column){true, i, unit_ns};
    }
    if (are_enough(columns) && repeated != ROLE_COUNT)
        return fail(error, -EINVAL, "two columns are named %s: choose one with --columns",
                    role_names[repeated]);
    return are_enough(columns);
}

int columns_from_option(struct columns *columns, const char *text, struct error *error)
{
    *columns = (struct columns){0};
    for (size_t index = 0; text; index++) {
        int length = (int)strcspn(text, ",");
        int64_t unit_ns;
        enum role role = parse_name(text, length, &unit_ns);

        if (role == ROLE_COUNT && (int)strspn(text, "- ") < length)
            return fail(error, -EINVAL,
                        "--columns: '%.*s' is not arrival, completion, latency or start, each with "
                        "an optional _ms, _us or _ns; nor station or owner; nor - for a column to "
                        "skip",
                        length, text);
        if (role != ROLE_COUNT && columns->of[role].is_present)
            return fail(error, -EINVAL, "--columns names %s twice", role_names[role]);
        if (role != ROLE_COUNT)
            columns->of[role] = (struct column){true, index, unit_ns};
        text = text[length] ? text + length + 1 : NULL;
    }
    if (!are_enough(columns))
        return fail(error, -EINVAL, "--columns must name two of arrival, completion and latency");
    return 0;
}
