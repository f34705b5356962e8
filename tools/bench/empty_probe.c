/* The least that a tracer can cost: programs on the named tracepoints that return at once. */
#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

/* Leaves the link open, so that it lasts as long as the process. */
static int attach(const char *tracepoint, bool read_clock)
{
    static const struct bpf_insn code[] = {
        {.code = BPF_JMP | BPF_CALL, .imm = BPF_FUNC_ktime_get_ns},
        {.code = BPF_ALU64 | BPF_MOV, .dst_reg = BPF_REG_0, .imm = 0},
        {.code = BPF_JMP | BPF_EXIT},
    };
    size_t skipped = read_clock ? 0 : 1;
    int type = libbpf_find_vmlinux_btf_id(tracepoint, BPF_TRACE_RAW_TP);
    struct bpf_prog_load_opts options = {
        .sz = sizeof(options),
        .expected_attach_type = BPF_TRACE_RAW_TP,
        .attach_btf_id = type,
    };
    int program;

    if (type < 0)
        return type;
    program = bpf_prog_load(BPF_PROG_TYPE_TRACING, "empty", "Dual BSD/GPL", code + skipped,
                            sizeof(code) / sizeof(code[0]) - skipped, &options);
    return program < 0 ? program : bpf_raw_tracepoint_open(NULL, program);
}

int main(int argc, char **argv)
{
    bool read_clock = argc > 1 && strcmp(argv[1], "--clock") == 0;
    int first = read_clock ? 2 : 1;

    if (first >= argc) {
        fprintf(stderr, "usage: %s [--clock] TRACEPOINT...\n", argv[0]);
        return 2;
    }
    for (int i = first; i < argc; i++) {
        int link = attach(argv[i], read_clock);

        if (link < 0) {
            fprintf(stderr, "cannot attach to %s: %s\n", argv[i], strerror(-link));
            return 1;
        }
    }
    pause();
    return 0;
}
