/*
 * Knows a proxy by its name, and its target by its arguments or its child. Any server may connect
 * to a container, so behaviour alone would not tell a proxy from, say, a client of a database.
 */
#include "kinds/tcp/proxies.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/text.h"
#include "base/units.h"

/* Enough for a proxy that is given a few hundred ports. */
#define ARGUMENT_BYTES 16384

/* A proxy's process. Its arguments lie one after another, each with its terminator. */
struct suspect {
    struct census *census;
    const struct place *place;
    pid_t pid;
    uint16_t port;
    char arguments[ARGUMENT_BYTES];
    const char *end;
};

#define FOR_EACH_ARGUMENT(argument, suspect)                                                       \
    for (const char *(argument) = (suspect)->arguments; (argument) < (suspect)->end;               \
         (argument) += strlen(argument) + 1)

bool read_program_name(char name[PROGRAM_NAME_SIZE], pid_t pid)
{
    char raw[4 * PROGRAM_NAME_SIZE];

    if (read_text_file(raw, sizeof(raw), "/proc/%d/comm", pid))
        return false;
    copy_printable(name, PROGRAM_NAME_SIZE, raw);
    return true;
}

static bool read_arguments(struct suspect *suspect)
{
    char path[32];
    ssize_t size;
    int file;

    snprintf(path, sizeof(path), "/proc/%d/cmdline", suspect->pid);
    file = open(path, O_RDONLY | O_CLOEXEC);
    if (file < 0)
        return false;
    size = read(file, suspect->arguments, sizeof(suspect->arguments) - 1);
    close(file);
    if (size <= 0)
        return false;
    suspect->arguments[size] = '\0';
    suspect->end = suspect->arguments + size;
    return true;
}

/* If `argument` is the option, its value, whether that follows '=' or stands apart. Else NULL. */
static const char *value_if(const struct suspect *suspect, const char *argument, const char *option)
{
    const char *name = argument + strspn(argument, "-");
    size_t length = strlen(option);

    if (name == argument || strncmp(name, option, length) != 0 ||
        (name[length] && name[length] != '='))
        return NULL;
    return name + length < suspect->end ? name + length + 1 : NULL;
}

/* Empty if it was not given. */
static const char *value_of(const struct suspect *suspect, const char *option)
{
    FOR_EACH_ARGUMENT(argument, suspect)
    {
        const char *value = value_if(suspect, argument, option);

        if (value && value < suspect->end)
            return value;
    }
    return "";
}

/* Reads the digits at `*text`, and moves it past them. 0 unless they are a port. */
static uint16_t take_port(const char **text)
{
    size_t digits = strspn(*text, "0123456789");
    unsigned long port = digits ? strtoul(*text, NULL, 10) : 0;

    *text += digits;
    return port <= UINT16_MAX ? port : 0;
}

static bool read_docker_proxy(struct proxy *proxy, struct suspect *suspect)
{
    const char *port = value_of(suspect, "container-port");

    proxy->target.port = take_port(&port);
    return proxy->target.port &&
           address_parse(&proxy->target.address, value_of(suspect, "container-ip"));
}

/* The last argument is such as TCP:10.0.0.2:80 or tcp6-connect:[fd00::2]:80,nodelay. */
static bool read_socat(struct proxy *proxy, struct suspect *suspect)
{
    const char *last = "", *port;
    char text[96], *host, *colon;

    FOR_EACH_ARGUMENT(argument, suspect)
    {
        last = argument;
    }
    copy_text(text, sizeof(text), last);
    text[strcspn(text, ",")] = '\0';
    host = strchr(text, ':');
    colon = strrchr(text, ':');
    if (strncasecmp(text, "tcp", 3) != 0 || !host || host == colon)
        return false;
    port = colon + 1;
    *colon = '\0';
    host += 1 + (host[1] == '[');
    host[strcspn(host, "]")] = '\0';
    proxy->target.port = take_port(&port);
    return proxy->target.port && address_parse(&proxy->target.address, host);
}

static pid_t parent_of(pid_t pid)
{
    char line[160]; /* "PID (NAME) STATE PARENT ..." */
    const char *name_end;

    if (read_text_file(line, sizeof(line), "/proc/%d/stat", pid))
        return 0;
    name_end = strrchr(line, ')');
    return name_end && strlen(name_end) > 3 ? (pid_t)strtol(name_end + 3, NULL, 10) : 0;
}

/* These pass each connection to a child inside the namespace, and tell nobody else the port. */
static bool read_parent(struct proxy *proxy, struct suspect *suspect)
{
    struct census *census = suspect->census;

    for (struct place *place = census->places; place < census->places + census->place_count;
         place++)
        for (size_t i = 0; place != suspect->place && i < place->resident_count; i++)
            if (census_has_time(census) && parent_of(place->residents[i].pid) == suspect->pid) {
                proxy->place = place;
                return true;
            }
    return false;
}

/* A path is as the proxy sees it, but it shares ours unless it has hidden its own root since. */
static struct place *place_named(const struct suspect *suspect, const char *word)
{
    struct error ignored;
    char path[48];
    uint64_t pid;

    if (*word == '/')
        return census_find(suspect->census, word);
    if (parse_count(word, &pid, &ignored))
        return NULL;
    snprintf(path, sizeof(path), "/proc/%ju/ns/net", (uintmax_t)pid);
    return census_find(suspect->census, path);
}

/* Its arguments end in a pid or a path, and perhaps the name of an interface. */
static bool read_slirp(struct proxy *proxy, struct suspect *suspect)
{
    const char *last = "", *before = "";

    FOR_EACH_ARGUMENT(argument, suspect)
    {
        before = last;
        last = argument;
    }
    proxy->place = place_named(suspect, last);
    if (!proxy->place)
        proxy->place = place_named(suspect, before);
    return proxy->place && proxy->place != suspect->place;
}

/* "[ADDRESS/]FIRST[-LAST][:INNER[-LAST]]", joined by commas. 0 if `port` is not among them. */
static uint16_t inner_port(const char *ports, uint16_t port)
{
    const char *slash = strchr(ports, '/');

    for (const char *at = slash ? slash + 1 : ports; *at; at += strcspn(at, ","), at += !!*at) {
        uint16_t first = take_port(&at), last = first, inner = first;

        if (*at == '-' && ++at)
            last = take_port(&at);
        if (*at == ':' && ++at)
            inner = take_port(&at);
        if (first && first <= port && port <= last)
            return inner + (port - first);
    }
    return 0;
}

static bool read_pasta(struct proxy *proxy, struct suspect *suspect)
{
    FOR_EACH_ARGUMENT(argument, suspect)
    {
        const char *ports = value_if(suspect, argument, "t");

        if (!ports)
            ports = value_if(suspect, argument, "tcp-ports");
        if (ports && ports < suspect->end && !proxy->target.port)
            proxy->target.port = inner_port(ports, suspect->port);
    }
    proxy->place = place_named(suspect, value_of(suspect, "netns"));
    return proxy->place || read_parent(proxy, suspect) || read_slirp(proxy, suspect);
}

static const struct known_proxy {
    const char *prefix; /* Of its name. */
    bool (*read)(struct proxy *proxy, struct suspect *suspect);
} known_proxies[] = {
    {"docker-proxy", read_docker_proxy},
    {"socat", read_socat},
    {"rootlessport", read_parent},
    {"rootlesskit", read_parent},
    {"slirp4netns", read_slirp},
    {"pasta", read_pasta},
    {"passt", read_pasta},
};

static const struct known_proxy *proxy_named(const char *name)
{
    for (size_t i = 0; i < ARRAY_LENGTH(known_proxies); i++)
        if (strncmp(name, known_proxies[i].prefix, strlen(known_proxies[i].prefix)) == 0)
            return &known_proxies[i];
    return NULL;
}

/* Names come first, because reading every process's descriptors would take many times as long. */
bool proxy_find(struct proxy *proxy, struct census *census, const struct place *place,
                const struct listeners *listeners, uint16_t port)
{
    struct suspect suspect = {.census = census, .place = place, .port = port};

    for (size_t i = 0; i < place->resident_count && census_has_time(census); i++) {
        const struct known_proxy *known;

        *proxy = (struct proxy){0};
        suspect.pid = place->residents[i].pid;
        known = read_program_name(proxy->name, suspect.pid) ? proxy_named(proxy->name) : NULL;
        if (known && listener_is_held_by(listeners, port, suspect.pid) &&
            read_arguments(&suspect) && known->read(proxy, &suspect))
            return true;
    }
    return false;
}
