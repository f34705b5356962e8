/* Lets the tcp probe look into packets: bpf/tcp/mapping.h explains how. */
#pragma once

#include <stdbool.h>

struct bpf_program;

/* Runs `try_mapping` until a guess is right. False if none is. */
bool mapping_find(const struct bpf_program *try_mapping);
