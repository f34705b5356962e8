/*
 * How failures and remarks travel: the library writes their text, and only the program prints it.
 */
#pragma once

#include <errno.h>
#include <stddef.h>

#define ARRAY_LENGTH(array) (sizeof(array) / sizeof((array)[0]))
#define PRINTF_LIKE(at) __attribute__((format(printf, at, (at) + 1)))

/* One sentence that names the cause and, where there is one, the remedy. */
struct error {
    char message[768];
};

void error_set(struct error *error, const char *format, ...) PRINTF_LIKE(2);

/*
 * Sets the message and yields `code`, a negative errno. -EINVAL, -ENOENT, -ENODEV, -EEXIST and
 * -E2BIG blame the user's input; any other code is a failure of ours or of the machine.
 * These are macros so that the static analyzer sees which code comes back.
 */
#define fail(error, code, ...) (error_set(error, __VA_ARGS__), (code))
#define fail_no_memory(error) fail(error, -ENOMEM, "out of memory")
/* For a failed system call: appends errno's text and yields -errno. */
#define fail_errno(error, ...) negative_code(error_set_errno(error, __VA_ARGS__))

int error_set_errno(struct error *error, const char *format, ...) PRINTF_LIKE(2);

/* Keeps a failure negative even if errno was 0. */
static inline int negative_code(int code)
{
    return code < 0 ? code : -EIO;
}

/* Bounds the size of `struct notes`, which holds its text itself. */
#define NOTES_MAX 12

/* Remarks that are no failure. Those past NOTES_MAX are only counted. */
struct notes {
    size_t count;
    size_t omitted;
    char text[NOTES_MAX][400];
};

/* Does nothing when `notes` is NULL. */
void notes_add(struct notes *notes, const char *format, ...) PRINTF_LIKE(2);
void notes_clear(struct notes *notes);
