/* What the gate probe and its loader agree on. */
#pragma once

#include "bpf/common/maps.h"

enum gate_total {
    GATE_KNOCKS = TOTAL_FIRST_OF_KIND,
};
