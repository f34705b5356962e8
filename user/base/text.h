/* Strings that came from outside: device names, file names, fields of a file. */
#pragma once

#include <stddef.h>
#include <stdint.h>

/* Always terminates `to`, and never splits a UTF-8 character. */
void copy_text(char *to, size_t size, const char *from);
/* The same, with '?' for each control character and each byte that is not UTF-8. */
void copy_printable(char *to, size_t size, const char *from);

/*
 * The name of the encoding if the text starts as UTF-16 or UTF-32 does, with a byte-order mark or
 * with the zero bytes of two ASCII characters. Otherwise NULL.
 */
const char *wide_encoding(const char *start, size_t size);

/* The first line of a small file such as a sysfs attribute. Returns 0 or a negative errno. */
int read_text_file(char *to, size_t size, const char *path_format, ...)
    __attribute__((format(printf, 3, 4)));
int read_number_file(uint64_t *number, const char *path_format, ...)
    __attribute__((format(printf, 2, 3)));
