/* Any queue whose jobs come from a log, or from a program that reports its own. */
#pragma once

#include "core/kind.h"

extern const struct kind queue_kind;
