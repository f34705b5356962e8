/* Orders stations by how near they are to their limit, in a way that survives undefined figures. */
#include "analysis/ranking.h"

double station_pressure(const struct figures *figures)
{
    return isnan(figures->capacity.load) ? figures->utilization : figures->capacity.load;
}

int compare_falling(double left, double right)
{
    if (isnan(left) || isnan(right))
        return !!isnan(left) - !!isnan(right);
    return (left < right) - (left > right);
}

int compare_pressure(const struct figures *left, const struct figures *right)
{
    int order = compare_falling(station_pressure(left), station_pressure(right));

    if (!order)
        order = compare_falling(left->mean_queue, right->mean_queue);
    return order ? order : compare_falling(left->throughput, right->throughput);
}
