/* The terminal under ncurses: taking it, giving it back, and text that never leaves its place. */
#pragma once

#include <curses.h>
#include <signal.h>

#include "base/error.h"

/* Refuses anything that is not a terminal able to move its cursor. Changes nothing. */
int terminal_check(struct error *error);
/*
 * From here until terminal_close(), a signal that would end the process restores the terminal
 * first. Those in `stops` read as KEY_STOP.
 */
int terminal_open(const sigset_t *stops, struct error *error);
void terminal_close(void);

#define KEY_TIMEOUT (-2)
#define KEY_STOP (-3) /* A signal to end, or the terminal went away. */
#define KEY_ESCAPE 27

/*
 * The next key, as getch() gives it. The wait ends at `deadline_ns`, by monotonic_ns(), or once
 * `bell_fd`, unless it is -1, is readable.
 */
int terminal_read_key(int64_t deadline_ns, int bell_fd);

attr_t warning_style(void);
/* UTF-8 text, cut and padded to `width` columns. What the terminal cannot show becomes '?'. */
void put_text(int y, int x, int width, attr_t style, const char *format, ...) PRINTF_LIKE(5);
/* Wraps at the screen's width. Returns the line after it. */
int put_paragraph(int y, attr_t style, const char *text);
/* One column of a sparkline, for a share from 0 to 1. Blank if that is undefined. */
void put_spark(int y, int x, attr_t style, double share);
void put_bar(int y, int x, int width, double share);

#define COLOUR_OF_TEXT (-1)

/* How one part of a stacked bar looks. */
struct fill {
    short colour; /* From COLOR_RED to COLOR_CYAN, or COLOUR_OF_TEXT. */
    wchar_t block;
    char letter; /* In the block's place, where the terminal lacks colour or UTF-8. */
};

void put_fill(int y, int x, int width, const struct fill *fill);
