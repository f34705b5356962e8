/* The programs by which container runtimes forward a port without NAT, and where they send it. */
#pragma once

#include "kinds/tcp/sockets.h"
#include "netns/census.h"

/* A task's name and its terminator. */
#define PROGRAM_NAME_SIZE 16

struct proxy {
    char name[PROGRAM_NAME_SIZE];
    struct endpoint target; /* Its family is AF_UNSPEC and its port 0 where it does not tell. */
    struct place *place;    /* The namespace that it serves, if it has one. Otherwise NULL. */
};

/* Whether one of the `listeners` of that place, at that port, is a proxy's with a known target. */
bool proxy_find(struct proxy *proxy, struct census *census, const struct place *place,
                const struct listeners *listeners, uint16_t port);

/* Printable. False if the process is gone. */
bool read_program_name(char name[PROGRAM_NAME_SIZE], pid_t pid);
