/* Rolls up the history's raw ledgers on demand, so that any interval can be grouped either way. */
#include "view/top/owner_page.h"

#include <stdlib.h>
#include <string.h>

#include "base/text.h"

static bool belongs(const struct owner_page *page, const struct row *chosen, const struct row *row)
{
    const struct kind *kind = chosen->owned->kind;

    return row == chosen || (page->shows_pool && kind->role == ROLE_POOL_MEMBER && row->owned &&
                             row->owned->kind == kind);
}

int owner_page_arrange(struct owner_page *page, const struct frame *frame, const char *label)
{
    const struct row *chosen = frame_find(frame, label, 0);
    size_t count = 0;

    owner_page_clear(page);
    if (!chosen || !chosen->owned)
        return 0;
    page->members = calloc(frame->row_count, sizeof(*page->members));
    if (!page->members)
        return -ENOMEM;
    for (const struct row *row = frame->rows; row < frame->rows + frame->row_count; row++) {
        if (!belongs(page, chosen, row))
            continue;
        page->members[count] = row->figures;
        page->members[count++].station = row->owned;
    }
    if (place_analyse(&page->place, page->members, count, page->by))
        return -ENOMEM;
    for (size_t i = 0; i < owner_page_count(page); i++)
        if (strcmp(page->place.ownership->owners[i].name, page->selected) == 0)
            page->cursor = i;
    return 0;
}

size_t owner_page_count(const struct owner_page *page)
{
    return page->place.count ? page->place.ownership->count : 0;
}

bool owner_page_has_pool(const struct owner_page *page)
{
    return page->place.count && page->place.ownership->kind->role == ROLE_POOL_MEMBER;
}

void owner_page_select(struct owner_page *page, size_t index)
{
    copy_text(page->selected, sizeof(page->selected), page->place.ownership->owners[index].name);
}

void owner_page_clear(struct owner_page *page)
{
    place_free(&page->place);
    free(page->members);
    page->members = NULL;
    page->cursor = 0;
}
