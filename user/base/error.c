/* Formats errors and notes into fixed buffers, so that reporting a failure needs no allocation. */
#include "base/error.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

void error_set(struct error *error, const char *format, ...)
{
    struct error worded; /* A copy, so that an argument may be the message being replaced. */
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(worded.message, sizeof(worded.message), format, arguments);
    va_end(arguments);
    *error = worded;
}

int error_set_errno(struct error *error, const char *format, ...)
{
    int code = errno;
    char action[sizeof(error->message)];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(action, sizeof(action), format, arguments);
    va_end(arguments);
    error_set(error, "%s: %s", action, strerror(code));
    return -code;
}

void notes_add(struct notes *notes, const char *format, ...)
{
    va_list arguments;

    if (!notes)
        return;
    if (notes->count == NOTES_MAX) {
        notes->omitted++;
        return;
    }
    va_start(arguments, format);
    vsnprintf(notes->text[notes->count++], sizeof(notes->text[0]), format, arguments);
    va_end(arguments);
}

void notes_clear(struct notes *notes)
{
    notes->count = 0;
    notes->omitted = 0;
}
