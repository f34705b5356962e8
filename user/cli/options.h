/* Reads a command line, and writes --help, from a subcommand's table of options. */
#pragma once

#include <stdio.h>

#include "cli/command.h"

bool is_option(const char *word);
/* Whether `option` stands in `words` before any "--". */
bool has_option(char *const *words, const char *option);
bool option_takes_next_word(const struct command *command, const char *word);

/* `words` ends in NULL. It is rearranged, and `arguments` points into it. */
int parse_options(const struct command *command, char **words, void *settings,
                  struct arguments *arguments, struct error *error);
void write_help(FILE *out, const struct command *command);
