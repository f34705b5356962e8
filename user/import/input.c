/*
 * Reads through zlib, which passes data that is not gzip unchanged, and through iconv for UTF-16
 * and UTF-32, into one buffer. Nothing seeks, so a pipe works as well as a file.
 */
#include "import/input.h"

#include <fcntl.h>
#include <iconv.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zlib.h>

#include "base/text.h"

#define CHUNK (64 << 10)
/*
 * The buffer is refilled only while it holds no more than about one longest line, so it needs room
 * for that and one more chunk. A chunk of UTF-16 can grow by half as UTF-8.
 */
#define BUFFER_SIZE (INPUT_LINE_MAX + 4 * CHUNK)

struct input {
    const struct reading *reading;
    struct stage stage;
    gzFile file;
    off_t file_size; /* 0 for a pipe. */
    bool is_named_file, has_ended;
    uint64_t line_number;

    const char *encoding; /* NULL where the bytes pass unchanged. */
    iconv_t decoder;
    char *undecoded;
    size_t undecoded_size;

    char *buffer;
    size_t start, end; /* Of the unread bytes. */
};

static int open_descriptor(const char *path, struct stat *status, struct error *error)
{
    int fd = strcmp(path, "-") ? open(path, O_RDONLY | O_CLOEXEC)
                               : fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 0);
    int result = fd;

    if (fd < 0)
        return fail_errno(error, "cannot open %s", path);
    if (fstat(fd, status))
        result = fail_errno(error, "cannot read %s", path);
    else if (S_ISDIR(status->st_mode))
        result = fail(error, -EINVAL, "%s is a folder: name a file in it", path);
    if (result < 0)
        close(fd);
    return result;
}

int input_open(struct input **input, const char *path, const struct reading *reading,
               struct stage stage, struct error *error)
{
    struct stat status;
    int fd = open_descriptor(path, &status, error);
    struct input *opened;

    if (fd < 0)
        return fd;
    opened = calloc(1, sizeof(*opened));
    if (!opened || !(opened->buffer = malloc(BUFFER_SIZE + 1)) ||
        !(opened->file = gzdopen(fd, "rb"))) {
        close(fd);
        input_close(opened);
        return fail_no_memory(error);
    }
    opened->reading = reading;
    opened->stage = stage;
    opened->file_size = S_ISREG(status.st_mode) ? status.st_size : 0;
    opened->is_named_file = S_ISREG(status.st_mode) && strcmp(path, "-");
    *input = opened;
    return 0;
}

void input_close(struct input *input)
{
    if (!input)
        return;
    if (input->file)
        gzclose(input->file);
    if (input->encoding)
        iconv_close(input->decoder);
    free(input->undecoded);
    free(input->buffer);
    free(input);
}

bool input_is_plain_file(const struct input *input)
{
    return input->is_named_file && gzdirect(input->file);
}

static const char *name_of(const struct input *input)
{
    return input->reading->provenance.origin;
}

/* Returns the bytes read, 0 at the end, or a negative errno. */
static int read_chunk(struct input *input, char *to, struct error *error)
{
    int size = gzread(input->file, to, CHUNK), status = Z_OK;

    if (size <= 0)
        gzerror(input->file, &status);
    if (status == Z_ERRNO)
        return fail_errno(error, "cannot read %s", name_of(input));
    if (status == Z_MEM_ERROR)
        return fail_no_memory(error);
    if (status != Z_OK)
        return fail(error, -EINVAL, "%s: the gzip data is %s: zcat can save what is intact",
                    name_of(input), status == Z_BUF_ERROR ? "cut short" : "damaged");
    if (input->file_size)
        report_progress(input->reading, input->stage,
                        (double)gzoffset(input->file) / (double)input->file_size);
    input->has_ended = size == 0;
    return size;
}

static int decode(struct input *input, struct error *error)
{
    char *from = input->undecoded, *to = input->buffer + input->end;
    size_t room = BUFFER_SIZE - input->end;
    size_t converted = iconv(input->decoder, &from, &input->undecoded_size, &to, &room);

    /* EINVAL: the rest of a character comes with the next chunk. */
    if (converted == (size_t)-1 && (errno != EINVAL || input->has_ended))
        return fail(error, -EINVAL, "%s starts as %s text, but is damaged or cut short",
                    name_of(input), input->encoding);
    memmove(input->undecoded, from, input->undecoded_size);
    input->end = to - input->buffer;
    return 0;
}

static int fill(struct input *input, struct error *error)
{
    int size;

    memmove(input->buffer, input->buffer + input->start, input->end - input->start);
    input->end -= input->start;
    input->start = 0;
    size = read_chunk(input,
                      input->encoding ? input->undecoded + input->undecoded_size
                                      : input->buffer + input->end,
                      error);
    if (size < 0)
        return size;
    if (!input->encoding) {
        input->end += size;
        return 0;
    }
    input->undecoded_size += size;
    return decode(input, error);
}

int input_peek(struct input *input, size_t wanted, struct bytes *bytes, struct error *error)
{
    int result = 0;

    while (!result && input->end - input->start < wanted && !input->has_ended)
        result = fill(input, error);
    *bytes = (struct bytes){input->buffer + input->start, input->end - input->start};
    return result;
}

void input_skip(struct input *input, size_t size)
{
    input->start += size;
}

static int start_decoding(struct input *input, const char *encoding, struct error *error)
{
    input->undecoded = malloc(input->end + CHUNK);
    if (!input->undecoded)
        return fail_no_memory(error);
    input->decoder = iconv_open("UTF-8", encoding);
    if (input->decoder == (iconv_t)-1)
        return fail_errno(error, "cannot decode %s", encoding);
    input->encoding = encoding;
    memcpy(input->undecoded, input->buffer, input->end);
    input->undecoded_size = input->end;
    input->end = 0;
    return decode(input, error);
}

int input_decode_text(struct input *input, struct error *error)
{
    struct bytes start;
    int result = input_peek(input, 4, &start, error);
    const char *encoding = result ? NULL : wide_encoding(start.data, start.size);

    if (encoding)
        result = start_decoding(input, encoding, error);
    if (!result)
        result = input_peek(input, 3, &start, error);
    if (!result && start.size >= 3 && !memcmp(start.data, "\xef\xbb\xbf", 3))
        input_skip(input, 3);
    return result;
}

/*
 * Reads on until the first unread line is whole, with one byte past its end to tell CR from CRLF.
 */
static int buffer_line(struct input *input, size_t *length, struct error *error)
{
    for (;;) {
        int result;

        input->buffer[input->end] = '\0';
        *length = strcspn(input->buffer + input->start, "\r\n");
        if (*length > INPUT_LINE_MAX)
            return fail(error, -E2BIG, "%s, line %llu: longer than 1 MiB", name_of(input),
                        (unsigned long long)input->line_number + 1);
        if (input->has_ended || input->start + *length + 1 < input->end)
            return 0;
        result = fill(input, error);
        if (result)
            return result;
    }
}

int input_line(struct input *input, char **line, struct error *error)
{
    size_t length;
    int result = buffer_line(input, &length, error);
    char *end;

    if (result || input->start == input->end)
        return result;
    input->line_number++;
    *line = input->buffer + input->start;
    end = *line + length;
    input->start += length;
    if (input->start == input->end)
        return 1;
    if (!*end)
        return fail(error, -EINVAL, "%s, line %llu: a zero byte, so this is not text",
                    name_of(input), (unsigned long long)input->line_number);
    input->start += end[0] == '\r' && end[1] == '\n' ? 2 : 1;
    *end = '\0';
    return 1;
}

uint64_t input_line_number(const struct input *input)
{
    return input->line_number;
}

int open_scratch_file(char *path, size_t size, struct error *error)
{
    const char *folder = secure_getenv("TMPDIR");
    int fd;

    if (!folder || !*folder)
        folder = "/tmp";
    snprintf(path, size, "%s/opstat-XXXXXX", folder);
    fd = mkostemp(path, O_CLOEXEC);
    return fd < 0 ? fail_errno(error, "cannot make a scratch file in %s (set TMPDIR)", folder) : fd;
}

int write_scratch_file(int fd, const void *data, size_t size, struct error *error)
{
    for (size_t done = 0; done < size;) {
        ssize_t written = write(fd, (const char *)data + done, size - done);

        if (written < 0 && errno != EINTR)
            return fail_errno(error, "cannot write a scratch file (set TMPDIR to move it)");
        done += written > 0 ? written : 0;
    }
    return 0;
}
