/* The bytes or lines of a file or of standard input, unpacked and decoded. */
#pragma once

#include "core/reader.h"

/*
 * Bounds the memory that a file without line ends can take, and so also the widest row that can be
 * read. tests/cli/test_job_csv.py checks that a line of twice this is refused.
 */
#define INPUT_LINE_MAX (1 << 20)

struct input;

/* "-" is standard input. Gzip is unpacked. Reading it through makes up `stage` of the work. */
int input_open(struct input **input, const char *path, const struct reading *reading,
               struct stage stage, struct error *error);
void input_close(struct input *input);

/* Whether the bytes read are those of a regular file that its path can open again. */
bool input_is_plain_file(const struct input *input);

struct bytes {
    const char *data; /* Valid until the input is next used. */
    size_t size;
};

/* The unread bytes: at least `wanted`, up to INPUT_LINE_MAX, unless the input ends first. */
int input_peek(struct input *input, size_t wanted, struct bytes *bytes, struct error *error);
/* No more than were peeked at. */
void input_skip(struct input *input, size_t size);

/* Before anything is skipped: from here on, yields UTF-16 and UTF-32 as UTF-8, without a BOM. */
int input_decode_text(struct input *input, struct error *error);
/* The next line without its LF, CRLF or CR. Returns 1, 0 at the end, or a negative errno. */
int input_line(struct input *input, char **line, struct error *error);
uint64_t input_line_number(const struct input *input);

/* A new file in $TMPDIR, which the caller unlinks. Returns its descriptor or a negative errno. */
int open_scratch_file(char *path, size_t size, struct error *error);
int write_scratch_file(int fd, const void *data, size_t size, struct error *error);
