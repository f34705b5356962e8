/*
 * Parses long options, as --name value or --name=value, in any order among the other words, up to a
 * "--". Each value goes through its option's setter into the subcommand's settings.
 */
#include "cli/options.h"

#include <string.h>

#define HELP_COLUMN 26

struct found_option {
    const struct option_spec *spec; /* NULL if there is none. */
    size_t offset;                  /* Of its field in the settings. */
};

/* A lone "-" is no option: it names standard input or output. */
bool is_option(const char *word)
{
    return word[0] == '-' && word[1];
}

bool has_option(char *const *words, const char *option)
{
    for (; *words && strcmp(*words, "--") != 0; words++)
        if (strcmp(*words, option) == 0)
            return true;
    return false;
}

/* Only whole names: an abbreviation that works today would break with the next option added. */
static struct found_option find_option(const struct command *command, const char *word)
{
    size_t length = strcspn(word, "=");

    if (strncmp(word, "--", 2) != 0)
        return (struct found_option){0};
    for (const struct option_group *group = command->options; group && group->specs; group++)
        for (const struct option_spec *spec = group->specs; spec->name; spec++)
            if (strlen(spec->name) == length - 2 && strncmp(spec->name, word + 2, length - 2) == 0)
                return (struct found_option){spec, group->offset + spec->offset};
    return (struct found_option){0};
}

bool option_takes_next_word(const struct command *command, const char *word)
{
    const struct option_spec *spec = find_option(command, word).spec;

    return spec && spec->value && !strchr(word, '=');
}

static const char *space_before(const char *name)
{
    return *name ? " " : "";
}

/* Returns how many words it used. */
static int parse_option(const struct command *command, char *const *words, void *settings,
                        struct error *error)
{
    struct found_option found = find_option(command, words[0]);
    const struct option_spec *spec = found.spec;
    const char *equals = strchr(words[0], '=');
    const char *value = equals ? equals + 1 : words[1];
    int result;

    if (!spec)
        return fail(error, -EINVAL, "unknown option '%s': see opstat%s%s --help", words[0],
                    space_before(command->name), command->name);
    if (!spec->value && equals)
        return fail(error, -EINVAL, "--%s takes no value", spec->name);
    if (spec->value && (!value || (!equals && strcmp(value, "--") == 0)))
        return fail(error, -EINVAL, "--%s needs a value: --%s %s", spec->name, spec->name,
                    spec->value);
    result = spec->set((char *)settings + found.offset, spec->value ? value : "", error);
    if (result < 0)
        return fail(error, result, "--%s: %s", spec->name, error->message);
    return spec->value && !equals ? 2 : 1;
}

int parse_options(const struct command *command, char **words, void *settings,
                  struct arguments *arguments, struct error *error)
{
    *arguments = (struct arguments){.words = words};
    while (*words && strcmp(*words, "--") != 0) {
        int used = 1;

        if (is_option(*words))
            used = parse_option(command, words, settings, error);
        else
            arguments->words[arguments->word_count++] = *words;
        if (used < 0)
            return used;
        words += used;
    }
    if (!*words)
        return 0;
    if (!command->takes_command)
        return fail(error, -EINVAL, "%s runs no command: leave out '--' and what follows it",
                    command->name);
    if (!words[1])
        return fail(error, -EINVAL, "'--' must be followed by a command to run");
    arguments->command = words + 1;
    return 0;
}

static void write_option(FILE *out, const char *name, const char *value, const char *help)
{
    int width = fprintf(out, "  --%s%s%s", name, value ? " " : "", value ? value : "");

    if (width >= HELP_COLUMN) {
        fputc('\n', out);
        width = 0;
    }
    fprintf(out, "%*s%s\n", HELP_COLUMN - width, "", help);
}

void write_help(FILE *out, const struct command *command)
{
    fprintf(out, "Usage: opstat%s%s%s%s\n\n%s.\n\nOptions:\n", space_before(command->name),
            command->name, space_before(command->usage), command->usage, command->summary);
    for (const struct option_group *group = command->options; group && group->specs; group++)
        for (const struct option_spec *spec = group->specs; spec->name; spec++)
            write_option(out, spec->name, spec->value, spec->help);
    write_option(out, "help", NULL, "show this help");
    write_option(out, "version", NULL, "show the version");
    if (command->write_lists)
        command->write_lists(out);
    if (command->details)
        fprintf(out, "\n%s", command->details);
}
