/* The system view's text and HTML, for figures that no scratch server gives on demand. */
#include "jobs.h"

#include <stdlib.h>
#include <string.h>

#include "view/html/report.h"
#include "view/text/table.h"
#include "view/time_slices.h"

#define LONG_QUOTA "quota:/system.slice/a-long-name.service"

struct page {
    char text[1 << 15];
};

static struct resource resource_named(const char *name, double background_utilization)
{
    struct resource resource = {.visits = 1,
                                .demand = 0.02,
                                .residence_time = 0.03,
                                .share = 0.5,
                                .servers = 4,
                                .utilization = 0.92,
                                .background_utilization = background_utilization,
                                .max_throughput = 200};

    snprintf(resource.name.text, sizeof(resource.name.text), "%s", name);
    return resource;
}

/* The views ask only whether there is a server, so any address will do for it. */
static struct system_figures system_of(struct resource *resources, size_t count, bool is_followed)
{
    struct system_figures system = {
        .server = is_followed ? (struct server *)resources : NULL,
        .completions = 100,
        .gap.outside = 0.015,
        .outside_share = 0.25,
        .knee_users = NAN,
        .resources = resources,
        .resource_count = count,
    };

    for (size_t law = 0; law < LAW_COUNT; law++)
        system.laws[law].response_time = NAN;
    return system;
}

static const char *table_of(struct page *page, const struct system_figures *system)
{
    FILE *out = fmemopen(page->text, sizeof(page->text), "w");

    resources_write(&(struct view_options){.out = out}, system);
    assert_int_equal(fclose(out), 0);
    return page->text;
}

static const char *html_of(struct page *page, const struct system_figures *system)
{
    FILE *out = fmemopen(page->text, sizeof(page->text), "w");

    write_system_section(out, system);
    assert_int_equal(fclose(out), 0);
    return page->text;
}

static void slices_leave_out_what_is_tiny_negative_or_undefined(void **state)
{
    struct time_slices slices = time_slices_of((double[TIME_PARTS]){[TIME_QUEUED] = 24.9,
                                                                    [TIME_RUNNING] = 0.1,
                                                                    [TIME_DISK] = NAN,
                                                                    [TIME_SLEEP] = 75,
                                                                    [TIME_UNEXPLAINED] = -1});

    (void)state;
    assert_int_equal(slices.count, 2);
    assert_int_equal(slices.list[1].part, TIME_SLEEP);
    assert_figure(slices.list[1].share, 0.75);
    assert_int_equal(time_slices_of((double[TIME_PARTS]){0}).count, 0);
}

static void long_names_keep_the_columns_aligned(void **state)
{
    struct resource resources[] = {resource_named("threads:fifteen-letters", NAN),
                                   resource_named(LONG_QUOTA, 0.125),
                                   resource_named("threads:\033[2J", NAN)};
    struct system_figures system = system_of(resources, ARRAY_LENGTH(resources), true);
    struct page page;

    (void)state;
    system.bottleneck = resources;
    resources[2].servers = resources[2].max_throughput = NAN;
    resources[2].at_least = true;
    assert_string_equal(
        table_of(&page, &system),
        "resource                visits demand servers   util residence  share max X/s background\n"
        "threads:fifteen-letters   1.00 20.0ms       4  92.0%    30.0ms  50.0%     200          -"
        "  bottleneck\n" LONG_QUOTA "\n"
        "                          1.00 20.0ms       4  92.0%    30.0ms  50.0%     200      12.5%\n"
        "threads:?[2J              1.00 20.0ms       -  92.0%    30.0ms  50.0%       -          -"
        "\n");
}

static void the_whole_machine_has_time_elsewhere_and_no_background(void **state)
{
    struct resource cpu = resource_named("cpu", NAN);
    struct system_figures system = system_of(&cpu, 1, false);
    struct page page;

    (void)state;
    assert_string_equal(
        table_of(&page, &system),
        "resource        visits   demand  servers    util  residence   share   max X/s\n"
        "cpu               1.00   20.0ms        4   92.0%     30.0ms   50.0%       200\n"
        "elsewhere                                            15.0ms   25.0%\n");
    html_of(&page, &system);
    assert_true(strstr(page.text, "outside the stations") && strstr(page.text, "Background work"));
    assert_true(!strstr(page.text, "<th>background") && !strstr(page.text, "time-spent"));
}

static void a_page_without_a_bottleneck_has_its_resources_as_text(void **state)
{
    struct resource threads = resource_named("threads:<script>", 0.125);
    struct system_figures system = system_of(&threads, 1, true);
    struct page page;

    (void)state;
    html_of(&page, &system);
    assert_true(strstr(page.text, "threads:&#60;script&#62;") && !strstr(page.text, "<script"));
    assert_non_null(strstr(page.text, "<td>12.5%</td></tr>"));
    assert_true(!strstr(page.text, "outside the") && !strstr(page.text, "Background work"));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(slices_leave_out_what_is_tiny_negative_or_undefined),
        cmocka_unit_test(long_names_keep_the_columns_aligned),
        cmocka_unit_test(the_whole_machine_has_time_elsewhere_and_no_background),
        cmocka_unit_test(a_page_without_a_bottleneck_has_its_resources_as_text),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
