/* Finds the subcommand, runs it, and turns its result into the exit status. */
#include <bpf/libbpf.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "cli/options.h"
#include "cli/output.h"

enum {
    EXIT_BAD_INPUT = 2
};

/* The first runs when none is named. */
static const struct command *const commands[] = {
    &live_command,     &record_command, &report_command, &predict_command, &laws_command,
    &simulate_command, &top_command,    &serve_command,  &doctor_command,
};

/* Options may precede the subcommand, so their values must be told from its name. */
static bool takes_next_word(const char *word)
{
    for (size_t i = 0; i < ARRAY_LENGTH(commands); i++)
        if (option_takes_next_word(commands[i], word))
            return true;
    return false;
}

/* Takes the subcommand's name out of `words`. */
static const struct command *take_command(char **words)
{
    char **word = words;

    while (*word && is_option(*word) && strcmp(*word, "--") != 0)
        word += takes_next_word(*word) && word[1] ? 2 : 1;
    for (size_t i = 1; *word && i < ARRAY_LENGTH(commands); i++) {
        if (strcmp(*word, commands[i]->name) != 0)
            continue;
        for (; *word; word++)
            word[0] = word[1];
        return commands[i];
    }
    return commands[0];
}

static int print_help(const struct command *command, struct error *error)
{
    write_help(stdout, command);
    if (command == commands[0]) {
        puts("\nCommands, each with its own --help:");
        for (size_t i = 1; i < ARRAY_LENGTH(commands); i++)
            printf("  %-10s%s\n", commands[i]->name, commands[i]->summary);
    }
    return output_close(stdout, error);
}

static int run(char **words, struct error *error)
{
    const struct command *command = take_command(words);
    struct arguments arguments;
    void *settings;
    int result;

    if (has_option(words, "--help") || has_option(words, "-h"))
        return print_help(command, error);
    if (has_option(words, "--version")) {
        puts("opstat " OPSTAT_VERSION);
        return output_close(stdout, error);
    }
    settings = calloc(1, command->settings_size + 1);
    if (!settings)
        return fail_no_memory(error);
    result = parse_options(command, words, settings, &arguments, error);
    if (!result)
        result = command->run(settings, &arguments, error);
    free(settings);
    return result;
}

/* These failures exit with 2, since the user can mend them by changing the command or a file. */
static bool blames_input(int code)
{
    return code == -EINVAL || code == -ENOENT || code == -ENODEV || code == -EEXIST ||
           code == -E2BIG;
}

int main(int count, char **words)
{
    struct error error = {""};
    int result;

    /* Until --verbose: a verifier's log helps no user. */
    libbpf_set_print(NULL);
    result = run(words + (count > 0), &error);
    if (result >= 0)
        return result;
    tell_user("%s", *error.message ? error.message : strerror(-result));
    return blames_input(result) ? EXIT_BAD_INPUT : EXIT_FAILURE;
}
