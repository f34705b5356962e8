/* All of top's dealings with signals, the locale and the keyboard. */
#include "view/top/terminal.h"

#include <langinfo.h>
#include <locale.h>
#include <math.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <term.h>
#include <unistd.h>
#include <wchar.h>

#include "base/clock.h"
#include "base/text.h"
#include "base/units.h"

/* Longer makes the Escape key lag; shorter splits an arrow key's bytes on a slow link. */
#define ESCAPE_DELAY_MS 50

/* These would end the process with the terminal still taken, so they stop the run too. */
static const int other_stops[] = {SIGQUIT, SIGUSR1, SIGUSR2, SIGALRM};
static const int crash_signals[] = {SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGABRT};

/* A process has one terminal, as it has one set of signal handlers. */
static SCREEN *screen;
static sigset_t usual_mask;
static volatile sig_atomic_t must_stop;
static bool is_utf8, is_coloured;

int terminal_check(struct error *error)
{
    const char *name = getenv("TERM");
    bool can_draw;
    int status;

    if (!isatty(STDIN_FILENO) || !isatty(STDOUT_FILENO))
        return fail(error, -EINVAL,
                    "top needs a terminal: for a pipe or a file use opstat or opstat report");
    can_draw = setupterm(NULL, STDOUT_FILENO, &status) == OK;
    if (can_draw) {
        can_draw = tigetstr("cup") != NULL;
        del_curterm(cur_term);
    }
    if (!can_draw)
        return fail(error, -EINVAL, "top cannot draw on the terminal '%.100s': try TERM=xterm",
                    name ? name : "");
    return 0;
}

static void note_stop(int number)
{
    must_stop = number;
}

/* endwin() is not safe here, but the process is lost anyway and the terminal need not be. */
static void restore_and_crash(int number)
{
    endwin(); /* NOLINT(bugprone-signal-handler) */
    raise(number);
}

/* Signals stay blocked except while waiting for a key, so that none is missed just before. */
static void catch_signals(const sigset_t *stops)
{
    const struct sigaction stop = {.sa_handler = note_stop};
    const struct sigaction crash = {.sa_handler = restore_and_crash, .sa_flags = SA_RESETHAND};
    sigset_t blocked = *stops;

    for (size_t i = 0; i < ARRAY_LENGTH(other_stops); i++)
        sigaddset(&blocked, other_stops[i]);
    for (int number = 1; number < NSIG; number++)
        if (sigismember(&blocked, number) == 1)
            sigaction(number, &stop, NULL);
    sigaddset(&blocked, SIGWINCH);
    for (size_t i = 0; i < ARRAY_LENGTH(crash_signals); i++)
        sigaction(crash_signals[i], &crash, NULL);
    sigprocmask(SIG_BLOCK, &blocked, &usual_mask);
}

/* Each pair has the number of its colour. */
static bool start_colours(void)
{
    if (!has_colors() || start_color() != OK || use_default_colors() != OK)
        return false;
    for (short colour = COLOR_RED; colour <= COLOR_CYAN; colour++)
        if (init_pair(colour, colour, -1) != OK)
            return false;
    return true;
}

int terminal_open(const sigset_t *stops, struct error *error)
{
    const char *no_colour = getenv("NO_COLOR");

    is_utf8 = setlocale(LC_CTYPE, "") && strcmp(nl_langinfo(CODESET), "UTF-8") == 0;
    catch_signals(stops);
    screen = newterm(NULL, stdout, stdin);
    if (!screen)
        return fail(error, -EIO, "cannot take over the terminal");
    cbreak();
    noecho();
    nonl();
    keypad(stdscr, true);
    nodelay(stdscr, true);
    set_escdelay(ESCAPE_DELAY_MS);
    curs_set(0);
    is_coloured = !(no_colour && *no_colour) && start_colours();
    return 0;
}

void terminal_close(void)
{
    endwin();
    delscreen(screen);
}

int terminal_read_key(int64_t deadline_ns, int bell_fd)
{
    struct pollfd sources[] = {{.fd = STDIN_FILENO, .events = POLLIN},
                               {.fd = bell_fd, .events = POLLIN}};
    const struct pollfd *input = &sources[0];

    for (;;) {
        int64_t left = deadline_ns - monotonic_ns();
        const struct timespec wait = {left > 0 ? left / NS_PER_SECOND : 0,
                                      left > 0 ? left % NS_PER_SECOND : 0};
        int key = getch();

        if (key != ERR)
            return key;
        /* Readable with no key means the end of the input. */
        if (input->revents)
            return KEY_STOP;
        if ((ppoll(sources, 2, &wait, &usual_mask) < 0 && errno != EINTR) || must_stop)
            return KEY_STOP;
        if ((left <= 0 || sources[1].revents) && !input->revents)
            return KEY_TIMEOUT;
    }
}

attr_t warning_style(void)
{
    return is_coloured ? COLOR_PAIR(COLOR_YELLOW) : A_BOLD;
}

/* Takes one character off printable UTF-8. */
static wchar_t next_character(const char **text)
{
    wchar_t character = (unsigned char)**text;

    if (character >= 0x80 && (!is_utf8 || mbtowc(&character, *text, 4) < 0))
        character = '?';
    do
        ++*text;
    while ((**text & 0xc0) == 0x80);
    return wcwidth(character) > 0 ? character : L'?';
}

void put_text(int y, int x, int width, attr_t style, const char *format, ...)
{
    int end = x + width < COLS ? x + width : COLS;
    char text[1024];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(text, sizeof(text), format, arguments);
    va_end(arguments);
    copy_printable(text, sizeof(text), text);
    attrset(style);
    for (const char *at = text; x < end;) {
        wchar_t character = *at ? next_character(&at) : L' ';

        if (x + wcwidth(character) > end)
            character = L' ';
        mvaddnwstr(y, x, &character, 1);
        x += wcwidth(character);
    }
    attrset(A_NORMAL);
}

int put_paragraph(int y, attr_t style, const char *text)
{
    while (*text && y < LINES) {
        size_t length = strlen(text);
        const char *space = length > (size_t)COLS ? memrchr(text, ' ', COLS + 1) : NULL;

        if (length > (size_t)COLS)
            length = space && space > text ? (size_t)(space - text) : (size_t)COLS;
        put_text(y++, 0, COLS, style, "%.*s", (int)length, text);
        text += length + strspn(text + length, " ");
    }
    return y;
}

void put_spark(int y, int x, attr_t style, double share)
{
    const wchar_t *steps = is_utf8 ? L"▁▂▃▄▅▆▇█" : L"_.:-=+*#";

    attrset(style);
    mvaddnwstr(y, x, isnan(share) ? L" " : &steps[lround(7 * fmin(fmax(share, 0), 1))], 1);
    attrset(A_NORMAL);
}

void put_bar(int y, int x, int width, double share)
{
    long eighths = share > 0 ? (long)ceil(8 * width * fmin(share, 1)) : 0;
    const wchar_t *parts = is_utf8 ? L"▏▎▍▌▋▊▉█" : L"....####";

    for (; eighths > 0 && x < COLS; eighths -= 8)
        mvaddnwstr(y, x++, &parts[eighths < 8 ? eighths - 1 : 7], 1);
}

void put_fill(int y, int x, int width, const struct fill *fill)
{
    wchar_t character = is_coloured && is_utf8 ? fill->block : (wchar_t)fill->letter;

    attrset(is_coloured && fill->colour != COLOUR_OF_TEXT ? COLOR_PAIR(fill->colour) : A_NORMAL);
    for (int end = x + width; x < end && x < COLS; x++)
        mvaddnwstr(y, x, &character, 1);
    attrset(A_NORMAL);
}
