/* Words the remark about what was skipped. The names come from the file, and can be anything. */
#include "recording/skipped.h"

#include <stdio.h>
#include <string.h>

#include "base/text.h"

void skipped_add(struct skipped *skipped, const char *what, const char *name, const char *kind)
{
    size_t used = strlen(skipped->list);
    char printable[48], item[128];

    copy_printable(printable, sizeof(printable), name ? name : "?");
    snprintf(item, sizeof(item), "the %s%s%s '%s'", kind ? kind : "", kind ? " " : "", what,
             printable);
    if (strstr(skipped->list, item))
        return;
    if (used + strlen(item) + sizeof(", ") > sizeof(skipped->list))
        skipped->has_more = true;
    else
        snprintf(skipped->list + used, sizeof(skipped->list) - used, "%s%s", used ? ", " : "",
                 item);
}

void skipped_tell(const struct skipped *skipped, const char *file, struct notes *notes)
{
    if (*skipped->list)
        notes_add(notes, "skipped what only a newer opstat knows: %s%s, in %s", skipped->list,
                  skipped->has_more ? " and more" : "", file);
}
