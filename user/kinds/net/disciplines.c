/* Reads the rates of each discipline that shapes, from the replies of rtnetlink. */
#include <errno.h>
#include <linux/gen_stats.h>
#include <linux/pkt_sched.h>
#include <linux/rtnetlink.h>
#include <string.h>

#include "base/array.h"
#include "base/error.h"
#include "base/text.h"
#include "kinds/net/shapers.h"

#define ATM_PAYLOAD 48
#define ATM_CELL 53
#define PTM_PAYLOAD 64
#define PTM_CELL 65

struct reply {
    struct attributes options;
    struct attributes counts; /* The discipline's own. */
};

/* A rate that does not fit 32 bits has an attribute of its own. */
static uint64_t wide_rate(uint32_t rate, struct attributes options, int wide_type)
{
    uint64_t wide;

    READ_ATTRIBUTE(wide, options, wide_type);
    return wide ? wide : rate;
}

static struct framing framing_of(struct tc_ratespec rate)
{
    bool is_atm = (rate.linklayer & TC_LINKLAYER_MASK) == TC_LINKLAYER_ATM;

    return (struct framing){.overhead = rate.overhead,
                            .least_bytes = rate.mpu,
                            .cell_payload = is_atm ? ATM_PAYLOAD : 0,
                            .cell_bytes = ATM_CELL};
}

static void read_tbf(struct shaper *shaper, struct reply reply)
{
    struct tc_tbf_qopt tbf;

    READ_ATTRIBUTE(tbf, reply.options, TCA_TBF_PARMS);
    shaper->ceiling = wide_rate(tbf.rate.rate, reply.options, TCA_TBF_RATE64);
    shaper->ceiling_name = "rate";
    shaper->framing = framing_of(tbf.rate);
}

static void read_netem(struct shaper *shaper, struct reply reply)
{
    struct attributes options = reply.options;
    struct tc_netem_rate netem;

    if (options.size <= sizeof(struct tc_netem_qopt))
        return;
    options.start += sizeof(struct tc_netem_qopt);
    options.size -= sizeof(struct tc_netem_qopt);
    READ_ATTRIBUTE(netem, options, TCA_NETEM_RATE);
    shaper->ceiling = wide_rate(netem.rate, options, TCA_NETEM_RATE64);
    shaper->ceiling_name = "rate";
    shaper->framing = (struct framing){.overhead = netem.packet_overhead,
                                       .cell_payload = netem.cell_size,
                                       .cell_bytes = netem.cell_size + netem.cell_overhead};
}

/* Unless it is raw, cake's overhead replaces the link's header, whose mean size it reports. */
static void read_cake(struct shaper *shaper, struct reply reply)
{
    struct framing *framing = &shaper->framing;
    uint32_t cells, header_bytes;

    shaper->ceiling = wide_rate(0, reply.options, TCA_CAKE_BASE_RATE64);
    shaper->ceiling_name = "bandwidth";
    READ_ATTRIBUTE(framing->overhead, reply.options, TCA_CAKE_OVERHEAD);
    READ_ATTRIBUTE(framing->least_bytes, reply.options, TCA_CAKE_MPU);
    READ_ATTRIBUTE(cells, reply.options, TCA_CAKE_ATM);
    READ_ATTRIBUTE(header_bytes, reply.counts, TCA_CAKE_STATS_AVG_NETOFF);
    if (!attribute(reply.options, TCA_CAKE_RAW).size)
        framing->overhead -= (int32_t)header_bytes;
    if (cells != CAKE_ATM_NONE) {
        framing->cell_payload = cells == CAKE_ATM_ATM ? ATM_PAYLOAD : PTM_PAYLOAD;
        framing->cell_bytes = cells == CAKE_ATM_ATM ? ATM_CELL : PTM_CELL;
    }
    framing->is_per_segment = true;
}

static void read_fq(struct shaper *shaper, struct reply reply)
{
    struct tc_fq_qd_stats counts;
    uint32_t rate;

    READ_ATTRIBUTE(rate, reply.options, TCA_FQ_FLOW_MAX_RATE);
    copy_payload(&counts, sizeof(counts), reply.counts);
    shaper->flow_ceiling = rate == UINT32_MAX ? 0 : rate;
    shaper->waiting_flows = counts.throttled_flows;
}

static void read_htb(struct shaper *shaper, struct reply reply)
{
    struct tc_htb_glob htb;

    READ_ATTRIBUTE(htb, reply.options, TCA_HTB_INIT);
    shaper->default_class = htb.defcls ? TC_H_MAKE(shaper->handle, htb.defcls) : 0;
    shaper->direct_packets = htb.direct_pkts;
}

/* A class at the top has nobody to borrow from, so its ceil is out of reach. */
static void read_htb_class(struct shaper *shaper, struct reply reply)
{
    uint64_t rate, ceil;
    struct tc_htb_opt htb;
    bool stops_at_rate;

    READ_ATTRIBUTE(htb, reply.options, TCA_HTB_PARMS);
    rate = wide_rate(htb.rate.rate, reply.options, TCA_HTB_RATE64);
    ceil = wide_rate(htb.ceil.rate, reply.options, TCA_HTB_CEIL64);
    stops_at_rate = !TC_H_MIN(shaper->parent_handle) && rate <= ceil;
    shaper->assured = rate < ceil ? rate : ceil;
    shaper->assured_name = "rate";
    shaper->ceiling = stops_at_rate ? rate : ceil;
    shaper->ceiling_name = stops_at_rate ? "rate" : "ceil";
    shaper->framing = framing_of(htb.rate);
}

static void read_hfsc(struct shaper *shaper, struct reply reply)
{
    struct tc_hfsc_qopt hfsc;

    copy_payload(&hfsc, sizeof(hfsc), reply.options);
    shaper->default_class = hfsc.defcls ? TC_H_MAKE(shaper->handle, hfsc.defcls) : 0;
}

/* The upper limit binds only link sharing. A class that does not share stops at its real time. */
static void read_hfsc_class(struct shaper *shaper, struct reply reply)
{
    struct tc_service_curve real_time, sharing, upper;
    bool stops_at_real_time;

    READ_ATTRIBUTE(real_time, reply.options, TCA_HFSC_RSC);
    READ_ATTRIBUTE(sharing, reply.options, TCA_HFSC_FSC);
    READ_ATTRIBUTE(upper, reply.options, TCA_HFSC_USC);
    stops_at_real_time = !(sharing.m1 || sharing.m2) || (upper.m2 && upper.m2 < real_time.m2);
    shaper->assured = real_time.m2;
    shaper->assured_name = "rt";
    shaper->ceiling = stops_at_real_time ? real_time.m2 : upper.m2;
    shaper->ceiling_name = stops_at_real_time ? "rt" : "ul";
}

static const struct discipline {
    const char *name;
    void (*read_qdisc)(struct shaper *shaper, struct reply reply);
    void (*read_class)(struct shaper *shaper, struct reply reply);
} disciplines[] = {
    {"tbf", read_tbf, NULL},           {"netem", read_netem, NULL},
    {"cake", read_cake, NULL},         {"fq", read_fq, NULL},
    {"htb", read_htb, read_htb_class}, {"hfsc", read_hfsc, read_hfsc_class},
};

static const struct discipline *discipline_of(const struct shaper *shaper)
{
    static const struct discipline without_rates;

    for (size_t i = 0; i < ARRAY_LENGTH(disciplines); i++)
        if (strcmp(disciplines[i].name, shaper->discipline) == 0)
            return &disciplines[i];
    return &without_rates;
}

bool shaper_has_classes(const struct shaper *qdisc)
{
    return discipline_of(qdisc)->read_class != NULL;
}

static int add(struct shapers *shapers, const struct nlmsghdr *message, uint32_t parent_handle)
{
    const struct tcmsg *header = mnl_nlmsg_get_payload(message);
    struct attributes attributes = attributes_of(message, sizeof(*header));
    struct attributes counts = attribute(attributes, TCA_STATS2);
    struct reply reply = {attribute(attributes, TCA_OPTIONS), attribute(counts, TCA_STATS_APP)};
    struct shaper *shaper =
        make_room(shapers->list, shapers->count, &shapers->room, sizeof(*shaper));
    const struct discipline *discipline;
    struct gnet_stats_basic sent;

    if (!shaper)
        return -ENOMEM;
    shapers->list = shaper;
    shaper += shapers->count++;
    READ_ATTRIBUTE(sent, counts, TCA_STATS_BASIC);
    *shaper = (struct shaper){.ifindex = header->tcm_ifindex,
                              .handle = header->tcm_handle,
                              .parent_handle = parent_handle,
                              .sent = {(int64_t)sent.bytes, sent.packets}};
    copy_printable(shaper->discipline, sizeof(shaper->discipline),
                   text_attribute(attributes, TCA_KIND));
    discipline = discipline_of(shaper);
    if (shaper_is_class(shaper) && discipline->read_class)
        discipline->read_class(shaper, reply);
    else if (!shaper_is_class(shaper) && discipline->read_qdisc)
        discipline->read_qdisc(shaper, reply);
    return 0;
}

/* A qdisc without a handle is one of the kernel's defaults, which have no rate and no children. */
int shapers_add_qdisc(struct shapers *shapers, const struct nlmsghdr *message)
{
    const struct tcmsg *header = mnl_nlmsg_get_payload(message);

    return header->tcm_handle ? add(shapers, message, header->tcm_parent) : 0;
}

/* hfsc also lists its qdisc as a class. */
int shapers_add_class(struct shapers *shapers, const struct nlmsghdr *message)
{
    const struct tcmsg *header = mnl_nlmsg_get_payload(message);
    bool is_top = header->tcm_parent == TC_H_ROOT;

    if (!TC_H_MIN(header->tcm_handle))
        return 0;
    return add(shapers, message, is_top ? TC_H_MAJ(header->tcm_handle) : header->tcm_parent);
}
