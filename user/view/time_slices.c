/* One rule for what is too small to show, so that the views list the same parts. */
#include "view/time_slices.h"

/* Less would not fill a cell of any bar. With more, the shares shown would visibly miss 100%. */
#define SHOWN_SHARE_MIN 0.005

struct time_slices time_slices_of(const double time_spent[TIME_PARTS])
{
    struct time_slices slices = {0};
    double total = 0;

    for (enum time_part part = 0; part < TIME_PARTS; part++)
        if (time_spent[part] > 0)
            total += time_spent[part];
    for (enum time_part part = 0; total > 0 && part < TIME_PARTS; part++) {
        double share = time_spent[part] / total;

        if (share >= SHOWN_SHARE_MIN)
            slices.list[slices.count++] = (struct time_slice){part, time_spent[part], share};
    }
    return slices;
}
