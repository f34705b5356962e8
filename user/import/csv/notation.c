/*
 * Most numbers prove which mark is the decimal one: 0,5 and 1,234.5 can be read in only one way.
 * One like 1,234 proves nothing, so it is read with the mark known so far, or else as a fraction. A
 * later number that proves the opposite is an error, because the earlier rows are already logged.
 */
#include "import/csv/notation.h"

#include <string.h>

#include "base/text.h"

#define DIGITS "0123456789"

/* What stands between the digits of a number. */
struct shape {
    size_t length; /* Of the digits and marks, without an exponent or a unit. */
    size_t points, commas, spacers;
    char last_mark;
    size_t digits_before, digits_after; /* On either side of the last mark. */
};

/* An apostrophe or a space, which only ever groups digits. Returns its length or 0. */
static size_t spacer_at(const char *at)
{
    static const char *const spacers[] = {" ", "'", "\u00a0", "\u202f", "\u2009", "\u2019"};

    for (size_t i = 0; i < ARRAY_LENGTH(spacers); i++) {
        size_t length = strlen(spacers[i]);

        if (!strncmp(at, spacers[i], length) && strspn(at + length, DIGITS) == 3)
            return length;
    }
    return 0;
}

static struct shape shape_of(const char *number)
{
    struct shape shape = {0};
    const char *at = number + strspn(number, DIGITS);
    size_t digits = at - number, spacer;

    while (*at) {
        if (*at == '.' || *at == ',') {
            ++*(*at == '.' ? &shape.points : &shape.commas);
            shape.last_mark = *at++;
            shape.digits_before = digits;
            shape.digits_after = strspn(at, DIGITS);
        } else if (digits && (spacer = spacer_at(at))) {
            shape.spacers++;
            at += spacer;
        } else {
            break;
        }
        digits += strspn(at, DIGITS);
        at += strspn(at, DIGITS);
    }
    shape.length = at - number;
    return shape;
}

static char other_mark(char mark)
{
    return mark == '.' ? ',' : '.';
}

static const char *mark_name(char mark)
{
    return mark == '.' ? "point" : "comma";
}

/* The decimal mark that this number proves, or 0 for one like 1,234. */
static char proven_mark(const char *number, const struct shape *shape)
{
    if ((shape->last_mark == '.' ? shape->points : shape->commas) > 1)
        return other_mark(shape->last_mark);
    if ((shape->points && shape->commas) || shape->spacers || shape->digits_after != 3 ||
        shape->digits_before == 0 || shape->digits_before > 3 || *number == '0' ||
        number[shape->length] == 'e' || number[shape->length] == 'E')
        return shape->last_mark;
    return 0;
}

static int learn(struct notation *notation, const char *cell, char proven, char seen, uint64_t line,
                 struct error *error)
{
    if (proven && notation->mark && proven != notation->mark) {
        if (notation->was_given)
            return fail(error, -EINVAL, "'%s' does not fit --decimal %s", cell,
                        mark_name(notation->mark));
        return fail(error, -EINVAL, "'%s' needs a decimal %s, but '%s' on line %llu %s", cell,
                    mark_name(proven), notation->example, (unsigned long long)notation->line,
                    notation->is_certain ? "needs the other: write them alike"
                                         : "was read with the other: say which with --decimal");
    }
    if (!notation->mark || (proven && !notation->is_certain)) {
        *notation = (struct notation){proven ? proven : seen, proven != 0, false, line, ""};
        copy_text(notation->example, sizeof(notation->example), cell);
    }
    return 0;
}

/* False unless the grouping marks stand before the decimal mark, each ahead of three digits. */
static bool write_plain(char *to, const char *number, size_t length, char mark)
{
    bool is_fraction = false;

    for (const char *at = number; at < number + length; at++) {
        if (*at == mark) {
            is_fraction = true;
            *to++ = '.';
        } else if (*at >= '0' && *at <= '9') {
            *to++ = *at;
        } else if (is_fraction || (*at == other_mark(mark) && strspn(at + 1, DIGITS) != 3)) {
            return false;
        }
    }
    memcpy(to, number + length, strlen(number + length) + 1);
    return true;
}

int notation_rewrite(struct notation *notation, const char *cell, uint64_t line,
                     char plain[NUMBER_SIZE], struct error *error)
{
    size_t sign = *cell == '-' || *cell == '+', length = strlen(cell);
    const char *number = cell + sign;
    struct shape shape;
    char proven;

    if (length >= NUMBER_SIZE)
        return fail(error, -EINVAL, "'%.40s...' is too long for a time", cell);
    memcpy(plain, cell, length + 1);
    shape = shape_of(number);
    if (!shape.last_mark && !shape.spacers)
        return 0;
    proven = shape.last_mark ? proven_mark(number, &shape) : '\0';
    /* A date such as 21.12.2026 proves nothing about the numbers. */
    if (proven && !write_plain(plain + sign, number, shape.length, proven)) {
        memcpy(plain, cell, length + 1);
        return 0;
    }
    if (shape.last_mark && learn(notation, cell, proven, shape.last_mark, line, error))
        return -EINVAL;
    if (!proven)
        write_plain(plain + sign, number, shape.length, notation->mark);
    return 0;
}

int notation_check(const struct notation *notation, char separator, struct error *error)
{
    /*
     * An unproven point is taken as decimal, except between semicolons, which spreadsheets write in
     * the locales where a point groups thousands.
     */
    if (notation->is_certain || !notation->mark || (notation->mark == '.' && separator != ';'))
        return 0;
    return fail(error, -EINVAL,
                "nothing in the file shows whether '%s' is a fraction or thousands: add "
                "--decimal %s for a fraction, or --decimal %s",
                notation->example, mark_name(notation->mark),
                mark_name(other_mark(notation->mark)));
}
