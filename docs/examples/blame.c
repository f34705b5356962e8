/* Says who delays whom at a station, by program: live for a second, or in the file that is named.
 */
#include <opstat.h>
#include <stdio.h>

static void print_owner(struct opstat *opstat, const char *station, const struct opstat_part *owner)
{
    struct opstat_part cause;
    int result;

    printf("%s: %.0f%% of the queue\n", owner->label, 100 * owner->share);
    for (size_t i = 0; (result = opstat_delay(opstat, station, owner->name, i, &cause)) > 0; i++)
        printf("  delayed %s%.3f s by %s\n", cause.is_at_most ? "up to " : "", cause.seconds,
               cause.label);
    if (result < 0)
        printf("  %s\n", opstat_error(opstat));
}

static int observe(struct opstat *opstat, const char *station, const char *file)
{
    int result = opstat_set(opstat, "by", "program");

    if (result == 0)
        result = opstat_set(opstat, "station", station);
    if (result == 0)
        result = opstat_set(opstat, "interval", "1s");
    if (result == 0)
        result = file ? opstat_open_file(opstat, file) : opstat_open_live(opstat);
    if (result < 0)
        return result;
    do
        result = opstat_next(opstat);
    while (file && result > 0);
    return result < 0 ? result : opstat_whole_run(opstat);
}

int main(int count, char **words)
{
    const char *station = count > 1 ? words[1] : "cpu";
    struct opstat *opstat = opstat_new();
    struct opstat_part owner;
    int result;

    if (!opstat)
        return 1;
    result = observe(opstat, station, count > 2 ? words[2] : NULL);
    for (size_t i = 0; result >= 0 && (result = opstat_owner(opstat, station, i, &owner)) > 0; i++)
        print_owner(opstat, station, &owner);
    if (result < 0)
        fprintf(stderr, "%s\n", opstat_error(opstat));
    opstat_free(opstat);
    return result < 0;
}
