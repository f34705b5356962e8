/* What every view calls the parts of the response time. */
#include "analysis/time_spent.h"

const struct time_part_name time_part_names[TIME_PARTS] = {
    [TIME_QUEUED] = {"queued", "queued for a thread"},
    [TIME_RUNNING] = {"running", "running"},
    [TIME_CPU_WAIT] = {"cpu_wait", "waiting for a CPU"},
    [TIME_THROTTLED] = {"throttled", "throttled"},
    [TIME_DISK] = {"disk", "on disk"},
    [TIME_OTHER_THREADS] = {"other_threads", "waiting for other threads"},
    [TIME_SLEEP] = {"sleep", "asleep"},
    [TIME_NETWORK] = {"network", "waiting on the network"},
    [TIME_UNEXPLAINED] = {"unexplained", "unexplained"},
};
