/*
 * Validates UTF-8 without the locale, so that no name can disturb a terminal, and reads the
 * one-line files of /sys and /proc.
 */
#include "base/text.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static bool is_continuation(unsigned char byte)
{
    return (byte & 0xc0) == 0x80;
}

void copy_text(char *to, size_t size, const char *from)
{
    size_t length = strnlen(from, size - 1);

    while (length > 0 && is_continuation(from[length]))
        length--;
    memmove(to, from, length);
    to[length] = '\0';
}

static bool is_printable(uint32_t code)
{
    bool is_control = code < 0x20 || (code >= 0x7f && code < 0xa0);
    bool is_surrogate = code >= 0xd800 && code < 0xe000;
    bool marks_direction = code == 0x061c || code == 0x200e || code == 0x200f;
    bool reorders_text = (code >= 0x2028 && code <= 0x202e) || (code >= 0x2066 && code <= 0x2069);

    return !is_control && !is_surrogate && !marks_direction && !reorders_text && code <= 0x10ffff;
}

/* The length of the printable character that `text` starts with, or 0. */
static size_t printable_length(const unsigned char *text)
{
    /* By length: anything smaller is an overlong encoding. */
    static const uint32_t smallest[] = {0, 0, 0x80, 0x800, 0x10000};
    size_t length = text[0] < 0x80 ? 1 : text[0] < 0xe0 ? 2 : text[0] < 0xf0 ? 3 : 4;
    uint32_t code = length == 1 ? text[0] : text[0] & (0xffU >> (length + 1));

    if (is_continuation(text[0]) || text[0] > 0xf4)
        return 0;
    for (size_t i = 1; i < length; i++) {
        if (!is_continuation(text[i]))
            return 0;
        code = code << 6 | (text[i] & 0x3f);
    }
    return code >= smallest[length] && is_printable(code) ? length : 0;
}

void copy_printable(char *to, size_t size, const char *from)
{
    size_t used = 0;

    while (*from) {
        size_t length = printable_length((const unsigned char *)from);
        size_t step = length ? length : 1;

        if (used + step >= size)
            break;
        memmove(to + used, length ? from : "?", step);
        used += step;
        from += step;
    }
    to[used] = '\0';
}

__attribute__((format(printf, 3, 0))) static int read_first_line(char *to, size_t size,
                                                                 const char *format, va_list parts)
{
    char path[PATH_MAX];
    ssize_t length;
    int fd, code;

    to[0] = '\0';
    if (vsnprintf(path, sizeof(path), format, parts) >= (int)sizeof(path))
        return -ENAMETOOLONG;
    fd = open(path, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return -errno;
    length = read(fd, to, size - 1);
    code = length < 0 ? -errno : 0;
    close(fd);
    to[length < 0 ? 0 : length] = '\0';
    to[strcspn(to, "\n")] = '\0';
    return code;
}

int read_text_file(char *to, size_t size, const char *path_format, ...)
{
    va_list parts;
    int code;

    va_start(parts, path_format);
    code = read_first_line(to, size, path_format, parts);
    va_end(parts);
    return code;
}

int read_number_file(uint64_t *number, const char *path_format, ...)
{
    char text[32], *end;
    va_list parts;
    int code;

    va_start(parts, path_format);
    code = read_first_line(text, sizeof(text), path_format, parts);
    va_end(parts);
    *number = strtoull(text, &end, 10);
    return code == 0 && end == text ? -EINVAL : code;
}

const char *wide_encoding(const char *start, size_t size)
{
    if (size < 4)
        return NULL;
    if (!memcmp(start, "\xff\xfe\0\0", 4) || !memcmp(start, "\0\0\xfe\xff", 4))
        return start[0] ? "UTF-32LE" : "UTF-32BE";
    if (!memcmp(start, "\xff\xfe", 2) || (start[0] && !start[1] && start[2] && !start[3]))
        return "UTF-16LE";
    if (!memcmp(start, "\xfe\xff", 2) || (!start[0] && start[1] && !start[2] && start[3]))
        return "UTF-16BE";
    return NULL;
}
