/* Remarks for a port whose server is not where opstat looks, as one in a container is not. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "base/error.h"

/*
 * For each port of the caller's network namespace: says where it is forwarded, or else, if it has
 * no listener, which other namespaces have one.
 */
void remark_on_ports(const uint16_t *ports, const bool *has_listener, size_t count,
                     struct notes *notes);
