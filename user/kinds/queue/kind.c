/* The descriptor of plain queues, which have no probe and only the figures that all kinds have. */
#include "kinds/queue/kind.h"

const struct kind queue_kind = {
    .name = "queue",
    .role = ROLE_DEVICE,
    .wait_meaning = WAIT_IS_FOR_A_SERVER,
    .wording = {.plural = "queues"},
};
