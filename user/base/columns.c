/* Takes the widths of characters from the C library's C.UTF-8, for the calling thread alone. */
#include "base/columns.h"

#include <string.h>
#include <wchar.h>

#define ELLIPSIS "..."

struct character {
    size_t bytes;
    int columns;
    bool is_visible;
};

void ruler_free(struct ruler *ruler)
{
    if (ruler->tables)
        freelocale(ruler->tables);
    *ruler = (struct ruler){0};
}

/* Without the tables no width is known, so the character counts as invisible. */
static int columns_past_ascii(struct ruler *ruler, const char *text, size_t bytes)
{
    mbstate_t state = {0};
    locale_t before;
    wchar_t code;
    int columns;

    if (!ruler->has_tried)
        *ruler = (struct ruler){newlocale(LC_CTYPE_MASK, "C.UTF-8", NULL), true};
    if (!ruler->tables)
        return 0;
    before = uselocale(ruler->tables);
    columns = mbrtowc(&code, text, bytes, &state) == bytes ? wcwidth(code) : 0;
    uselocale(before);
    return columns;
}

static struct character first_character(struct ruler *ruler, const char *text)
{
    size_t bytes = 1;
    int columns;

    if (!(*text & 0x80))
        return (struct character){1, 1, true};
    while ((text[bytes] & 0xc0) == 0x80)
        bytes++;
    columns = columns_past_ascii(ruler, text, bytes);
    return (struct character){bytes, columns > 0 ? columns : 1, columns > 0};
}

int text_columns(struct ruler *ruler, const char *text)
{
    int columns = 0;

    while (*text) {
        struct character character = first_character(ruler, text);

        columns += character.columns;
        text += character.bytes;
    }
    return columns;
}

void copy_fitted(struct ruler *ruler, char *to, int columns, const char *from)
{
    int whole = text_columns(ruler, from), kept = columns - (int)strlen(ELLIPSIS);
    int head_end = whole <= columns ? whole : (kept + 1) / 2, tail_start = whole - kept / 2;
    bool is_elided = false;

    for (int at = 0; *from;) {
        struct character character = first_character(ruler, from);

        if (at + character.columns <= head_end || at >= tail_start) {
            to = character.is_visible ? mempcpy(to, from, character.bytes) : stpcpy(to, "?");
        } else if (!is_elided && kept >= 0) {
            to = stpcpy(to, ELLIPSIS);
            is_elided = true;
        }
        at += character.columns;
        from += character.bytes;
    }
    *to = '\0';
}
