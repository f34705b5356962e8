/*
 * Job time and held time are split into three parts that are rounded apart. So a short wait beside
 * a long service keeps its precision, and rounding never makes held time pass job time.
 */
#include "recording/accounts.h"

static uint128_t part_of(const struct account *account, size_t time)
{
    uint128_t served_ns = account->held_ns < account->job_ns ? account->held_ns : account->job_ns;

    if (time == SHEET_SERVED)
        return served_ns;
    return (time == SHEET_WAITED ? account->job_ns : account->held_ns) - served_ns;
}

static void add_part(struct account *account, size_t time, uint128_t ns)
{
    account->job_ns += time == SHEET_OVERHELD ? 0 : ns;
    account->held_ns += time == SHEET_WAITED ? 0 : ns;
}

/* Requests are whole sectors, and mostly whole pages. */
static unsigned common_unit_bits(const struct account *accounts, size_t count)
{
    uint128_t any = 0;

    for (size_t i = 0; i < count; i++)
        any |= accounts[i].bytes;
    return any ? bits_length(any & -any) - 1 : 0;
}

void accounts_to_sheet(struct sheet *sheet, const struct account *accounts)
{
    sheet->unit_bits = common_unit_bits(accounts, sheet->account_count);
    for (size_t i = 0; i < sheet->account_count; i++) {
        uint64_t completions = accounts[i].completions;
        uint128_t units = accounts[i].bytes >> sheet->unit_bits;

        sheet->series[SHEET_COMPLETIONS].at[i] = completions;
        sheet->series[SHEET_SIZES].at[i] = completions ? units / completions : 0;
        sheet->series[SHEET_SIZES_LEFT].at[i] = completions ? units % completions : units;
        for (size_t time = SHEET_SERVED; time < SHEET_BLAMED; time++) {
            uint128_t ns = part_of(&accounts[i], time);

            sheet->total_ns[time - SHEET_SERVED] += ns;
            sheet->series[time].at[i] = rank_of(ns, sheet->precision.time_bits);
        }
    }
}

/* In proportion to the ranks' values. The largest takes what rounding leaves. */
static void share_out(struct account *accounts, const struct sheet *sheet, size_t time)
{
    const uint128_t *ranks = sheet->series[time].at;
    uint128_t left_ns = sheet->total_ns[time - SHEET_SERVED];
    double sum = 0, scale;
    size_t largest = 0;

    if (!left_ns)
        return;
    for (size_t i = 0; i < sheet->account_count; i++) {
        sum += rank_value(ranks[i], sheet->precision.time_bits);
        largest = ranks[i] > ranks[largest] ? i : largest;
    }
    scale = (double)left_ns / sum;
    for (size_t i = 0; i < sheet->account_count; i++) {
        double rounded = rank_value(ranks[i], sheet->precision.time_bits) * scale + 0.5;
        uint128_t ns = rounded < (double)left_ns ? (uint128_t)rounded : left_ns;

        if (i != largest) {
            add_part(&accounts[i], time, ns);
            left_ns -= ns;
        }
    }
    add_part(&accounts[largest], time, left_ns);
}

void accounts_from_sheet(struct account *accounts, const struct sheet *sheet)
{
    for (size_t i = 0; i < sheet->account_count; i++) {
        uint64_t completions = (uint64_t)sheet->series[SHEET_COMPLETIONS].at[i];
        uint128_t units =
            sheet->series[SHEET_SIZES].at[i] * completions + sheet->series[SHEET_SIZES_LEFT].at[i];

        accounts[i] = (struct account){.owner = accounts[i].owner,
                                       .completions = completions,
                                       .bytes = units << sheet->unit_bits};
    }
    for (size_t time = SHEET_SERVED; time < SHEET_BLAMED; time++)
        share_out(accounts, sheet, time);
}
