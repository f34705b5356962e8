/*
 * Timing costs two programs for each softirq, whatever it lands on. So it stays on only while some
 * CPU spends a telling share of its time in softirqs with no task, and otherwise looks now and
 * then.
 */
#include "kinds/cpu/softirq_watch.h"

#include <bpf/libbpf.h>

#include "base/clock.h"
#include "bpf/cpu/maps.h"
#include "cpu.skel.h"
#include "probe/probe.h"

/* Below the share that draws a remark, so that one near that does not come and go. */
#define TELLING_SHARE 0.03
/* A longer look, or a shorter rest between two, costs more and notices a new load sooner. */
#define LOOK_NS (NS_PER_SECOND / 2)
#define REST_NS (10 * NS_PER_SECOND)

int softirq_watch_start(struct softirq_watch *watch, struct cpu_bpf *bpf, struct error *error)
{
    int hides = probe_run(bpf->progs.hides_softirqs, NULL, 0, error);

    if (hides < 0)
        return hides;
    bpf_program__set_autoattach(bpf->progs.on_softirq, hides);
    bpf_program__set_autoattach(bpf->progs.on_softirq_end, hides);
    if (hides)
        *watch = (struct softirq_watch){bpf, monotonic_ns()};
    return 0;
}

static void switch_off(struct cpu_bpf *bpf)
{
    probe_detach(&bpf->links.on_softirq);
    probe_detach(&bpf->links.on_softirq_end);
}

/* A failure costs only a remark, and is tried again after the next rest. */
static void switch_on(struct cpu_bpf *bpf)
{
    if (probe_attach(&bpf->links.on_softirq, bpf->progs.on_softirq) ||
        probe_attach(&bpf->links.on_softirq_end, bpf->progs.on_softirq_end))
        switch_off(bpf);
}

void softirq_watch_review(struct softirq_watch *watch, double share)
{
    int64_t now = monotonic_ns();
    bool is_on = watch->bpf && watch->bpf->links.on_softirq;

    if (share >= TELLING_SHARE) {
        watch->needed_ns = now;
    } else if (is_on && now - watch->needed_ns > LOOK_NS) {
        switch_off(watch->bpf);
    } else if (watch->bpf && !is_on && now - watch->needed_ns > REST_NS) {
        switch_on(watch->bpf);
        watch->needed_ns = now;
    }
}
