/* Makes the array of descriptors out of list.h. */
#include "base/error.h"
#include "core/kind.h"

#define KIND(name)                                                                                 \
    extern const struct kind name##_kind;                                                          \
    _Static_assert(sizeof(#name) <= KIND_NAME_SIZE, "the name " #name " is too long");
#include "kinds/list.h"
#undef KIND

#define KIND(name) &name##_kind,
const struct kind *const kinds[] = {
#include "kinds/list.h"
    NULL,
};

_Static_assert(ARRAY_LENGTH(kinds) <= KINDS_MAX, "raise KINDS_MAX");
