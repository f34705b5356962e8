/* Orders the CSV's columns: those released as they were, then the rest as the kinds list them. */
#include "view/csv/columns.h"

#include <stdlib.h>
#include <string.h>

#include "base/text.h"

/*
 * Each release appends its new columns here, so that those of the next cannot come between them.
 * tests/cli/test_releases.py holds the order against what each release wrote.
 */
static const char released[] =
    "arrivals completions left_unserved rejected lost_events n_start n_end n_max p_max "
    "busy_seconds job_seconds arrival_rate throughput utilization service_time response_time "
    "mean_queue mean_queue_at_arrival measured_response_time wait_time percentiles_p50 "
    "percentiles_p90 percentiles_p99 percentiles_p999 errors_flow_balance errors_service "
    "errors_arrival_ha1 errors_arrival_ha2 max_errors_flow_balance max_errors_service "
    "max_errors_arrival_ha1 max_errors_arrival_ha2 estimates_ha1_response_time "
    "estimates_ha1_error estimates_ha1_bound estimates_ha2_response_time estimates_ha2_error "
    "estimates_ha2_bound estimates_servers_response_time estimates_servers_error servers capacity "
    "capacity_at_least load operations_read_completions operations_read_bytes "
    "operations_read_response_time operations_write_completions operations_write_bytes "
    "operations_write_response_time operations_discard_completions operations_discard_bytes "
    "operations_discard_response_time operations_flush_completions operations_flush_bytes "
    "operations_flush_response_time operations_other_completions operations_other_bytes "
    "operations_other_response_time empty_writes failed requeues running_seconds waiting_seconds "
    "throttled_seconds packets bytes byte_rate drops link_rate link_utilization received_packets "
    "received_bytes receive_rate users think_time mean_memory_bytes space_time cpu_seconds "
    "major_faults lifetime admission_wait collection_wait total_response_time interrupt_seconds "
    "stolen_seconds yielding_seconds full_response_time accept_wait hidden_softirq_seconds "
    "admission_seconds sending_seconds ";

/* How many of those names release 1.0 wrote before the columns of --jobs. */
#define RELEASED_BEFORE_SYSTEM 81

/* Finds the column or adds it at the end. NULL without memory. */
static struct csv_column *column_named(struct csv_columns *columns, const char *text, size_t length)
{
    struct csv_column column = {0}, *list;

    copy_text(column.name, length < sizeof(column.name) ? length + 1 : sizeof(column.name), text);
    for (char *dot = column.name; (dot = strchr(dot, '.'));)
        *dot = '_';
    for (size_t i = 0; i < columns->count; i++)
        if (strcmp(columns->list[i].name, column.name) == 0)
            return &columns->list[i];
    list = reallocarray(columns->list, columns->count + 1, sizeof(*list));
    if (!list)
        return NULL;
    columns->list = list;
    list[columns->count] = column;
    return &list[columns->count++];
}

int csv_columns_find(struct csv_columns *columns)
{
    const struct metric *metric;

    *columns = (struct csv_columns){.before_system = RELEASED_BEFORE_SYSTEM};
    for (const char *name = released; *name; name += strcspn(name, " ") + 1)
        if (!column_named(columns, name, strcspn(name, " ")))
            return -ENOMEM;
    for (size_t kind = 0; kinds[kind]; kind++) {
        for (size_t i = 0; (metric = metric_at(kinds[kind], i)); i++) {
            struct csv_column *column = column_named(columns, metric->name, strlen(metric->name));

            if (!column)
                return -ENOMEM;
            column->metrics[kind] = metric;
        }
    }
    return 0;
}
