/* The memory of a set of models. */
#include "model/model_set.h"

int model_set_spread(struct model_set *set)
{
    model_free(&set->best);
    model_free(&set->worst);
    return model_copy(&set->best, &set->likely) || model_copy(&set->worst, &set->likely) ? -ENOMEM
                                                                                         : 0;
}

void model_set_free(struct model_set *set)
{
    model_free(&set->likely);
    model_free(&set->best);
    model_free(&set->worst);
}
