/* A model file's bytes: read, and decoded from the encodings that editors save JSON in. */
#include <iconv.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/text.h"
#include "model/model_file.h"

bool model_recognise(const char *start, size_t size)
{
    static const char skipped[] = " \t\r\n\xef\xbb\xbf\xff\xfe"; /* And its final zero byte. */
    size_t at = 0;

    while (at < size && memchr(skipped, start[at], sizeof(skipped)))
        at++;
    return at < size && (start[at] == '{' || start[at] == '[' || start[at] == '/');
}

static int load_utf8(json_t **root, const char *text, size_t size, struct error *error)
{
    json_error_t problem;

    if (size >= 3 && memcmp(text, "\xef\xbb\xbf", 3) == 0) {
        text += 3;
        size -= 3;
    }
    *root = json_loadb(text, size, JSON_REJECT_DUPLICATES | JSON_DECODE_INT_AS_REAL, &problem);
    if (*root)
        return 0;
    if (json_error_code(&problem) == json_error_out_of_memory)
        return fail_no_memory(error);
    if (json_error_code(&problem) == json_error_invalid_utf8)
        return fail(error, -EINVAL, "line %d is not UTF-8: save the model as UTF-8", problem.line);
    return fail(error, -EINVAL, "line %d, column %d is not valid JSON: %s", problem.line,
                problem.column, problem.text);
}

int model_load_json(json_t **root, const char *bytes, size_t size, struct error *error)
{
    const char *encoding = wide_encoding(bytes, size);
    size_t room = 2 * size;
    char *from = (char *)bytes, *text, *to;
    iconv_t converter;
    int result;

    if (size > MODEL_BYTES_MAX)
        return fail(error, -E2BIG, "a model may take up to %d MiB", MODEL_BYTES_MAX >> 20);
    if (!encoding)
        return load_utf8(root, bytes, size, error);
    converter = iconv_open("UTF-8", encoding);
    if (converter == (iconv_t)-1)
        return fail(error, -EINVAL, "cannot decode %s here: save the model as UTF-8", encoding);
    to = text = malloc(room);
    if (!text)
        result = fail_no_memory(error);
    else if (iconv(converter, &from, &size, &to, &room) == (size_t)-1)
        result = fail(error, -EINVAL, "it is not valid %s: save the model as UTF-8", encoding);
    else
        result = load_utf8(root, text, to - text, error);
    free(text);
    iconv_close(converter);
    return result;
}

static int parse_stream(struct model *model, FILE *file, struct error *error)
{
    char *bytes = malloc(MODEL_BYTES_MAX + 1);
    size_t size;
    int result;

    if (!bytes)
        return fail_no_memory(error);
    size = fread(bytes, 1, MODEL_BYTES_MAX + 1, file);
    result = ferror(file) ? fail(error, -EINVAL, "%s", strerror(errno))
                          : model_parse(model, bytes, size, error);
    free(bytes);
    return result;
}

int model_read(struct model *model, const char *path, struct error *error)
{
    bool is_stdin = strcmp(path, "-") == 0;
    FILE *file = is_stdin ? stdin : fopen(path, "rbe");
    struct error cause;
    int result;

    if (!file)
        return fail_errno(error, "cannot open %s", path);
    result = parse_stream(model, file, &cause);
    if (!is_stdin)
        fclose(file);
    if (result)
        return fail(error, result, "%s: %s", is_stdin ? "standard input" : path, cause.message);
    return 0;
}
