/* The section lists the ids of the interval's owners, and then has a sheet for each station. */
#include "recording/owners_reader.h"

#include <math.h>
#include <stdlib.h>

#include "recording/accounts.h"

/* Past this many, the names are read afresh. Fewer would read those in use again more often. */
#define NAMES_KEPT 8192

/* A sheet on its way into a ledger. The arrays have an item for each of its accounts. */
struct unpacking {
    const struct sheet *sheet;
    struct ledger *ledger;
    struct account *accounts;
    uint32_t *places;   /* In the ledger. */
    double *weights;    /* For spreading one victim's blame. */
    size_t row, listed; /* The next victim and the next culprit in the sheet's series. */
};

static int open_accounts(struct owners_reader *reader, struct unpacking *unpacking)
{
    const struct sheet *sheet = unpacking->sheet;
    size_t next = 0;

    accounts_from_sheet(unpacking->accounts, sheet);
    for (size_t i = 0; i < sheet->account_count; i++) {
        size_t at = next + (size_t)sheet->series[SHEET_OWNERS].at[i];
        struct owner *owner = NULL;
        int result = at < reader->ids.count
                         ? owner_names_find(&reader->names, (int64_t)reader->ids.at[at], &owner)
                         : -EBADMSG;

        if (result || (result = ledger_account(unpacking->ledger, owner)) < 0)
            return result;
        unpacking->places[i] = result;
        account_add(&unpacking->ledger->accounts[result], &unpacking->accounts[i]);
        next = at + 1;
    }
    return 0;
}

static int blame(struct unpacking *unpacking, size_t victim, size_t culprit, double ns)
{
    if (!(ns > 0))
        return 0;
    return ledger_blame(unpacking->ledger, unpacking->places[victim], unpacking->places[culprit],
                        ns);
}

/* Gives each account that the victim's blame is spread over its weight, and returns their sum. */
static double weigh_unlisted(struct unpacking *unpacking, size_t victim, enum spread spread,
                             const uint128_t *culprits, size_t listed)
{
    size_t count = unpacking->sheet->account_count;
    double sum = 0;

    for (size_t i = 0; i < count; i++)
        unpacking->weights[i] = (double)unpacking->accounts[i].held_ns;
    if (spread == SPREAD_OVER_OTHERS)
        unpacking->weights[victim] = 0;
    for (size_t i = 0, at = 0; i < listed; i++, at++) {
        at += (size_t)culprits[i];
        unpacking->weights[at] = 0;
    }
    for (size_t i = 0; i < count; i++)
        sum += unpacking->weights[i];
    return sum;
}

static int add_blames_of(struct unpacking *unpacking, size_t victim)
{
    const struct sheet *sheet = unpacking->sheet;
    const uint128_t *culprits = sheet->series[SHEET_CULPRITS].at + unpacking->listed;
    const uint128_t *shares = sheet->series[SHEET_SHARES].at + unpacking->listed;
    enum spread spread = (enum spread)sheet->series[SHEET_SPREADS].at[unpacking->row];
    size_t listed = (size_t)sheet->series[SHEET_LISTED].at[unpacking->row], end = 0;
    double ns = rank_value(sheet->series[SHEET_BLAMED].at[victim], sheet->precision.time_bits);
    double sum = 0, weight, rest;
    int result = 0;

    unpacking->row++;
    unpacking->listed += listed;
    for (size_t i = 0; i < listed; i++) {
        end += (size_t)culprits[i] + 1;
        sum += (uint32_t)shares[i];
    }
    if (end > sheet->account_count)
        return -EBADMSG;
    weight = spread ? weigh_unlisted(unpacking, victim, spread, culprits, listed) : 0;
    rest = weight > 0 ? fmax((1U << sheet->precision.share_bits) - sum, 0) : 0;
    if (sum + rest == 0)
        return -EBADMSG;
    ns /= sum + rest;
    for (size_t i = 0, at = 0; !result && i < listed; i++, at++) {
        at += (size_t)culprits[i];
        result = blame(unpacking, victim, at, ns * (uint32_t)shares[i]);
    }
    for (size_t i = 0; !result && rest > 0 && i < sheet->account_count; i++)
        result = blame(unpacking, victim, i, ns * rest / weight * unpacking->weights[i]);
    return result;
}

static int unpack(struct owners_reader *reader, struct ledger *ledger)
{
    size_t count = reader->sheet.account_count;
    struct unpacking unpacking = {
        .sheet = &reader->sheet,
        .ledger = ledger,
        .accounts = calloc(count, sizeof(*unpacking.accounts)),
        .places = calloc(count, sizeof(*unpacking.places)),
        .weights = calloc(count, sizeof(*unpacking.weights)),
    };
    int result = unpacking.accounts && unpacking.places && unpacking.weights
                     ? open_accounts(reader, &unpacking)
                     : -ENOMEM;

    for (size_t i = 0; !result && i < count; i++)
        if (reader->sheet.series[SHEET_BLAMED].at[i])
            result = add_blames_of(&unpacking, i);
    free(unpacking.accounts);
    free(unpacking.places);
    free(unpacking.weights);
    return result;
}

static int get_head(struct owners_reader *reader, struct bit_reader *bits, size_t owners_max)
{
    struct series *ids = &reader->ids;
    bit_column column = 0;

    reader->sheet.precision.time_bits = bits_get_at_most(bits, &column, PRECISION_BITS_MAX);
    reader->sheet.precision.share_bits = bits_get_at_most(bits, &column, PRECISION_BITS_MAX);
    if (series_resize(ids, bits_get_at_most(bits, &column, owners_max)))
        return -ENOMEM;
    series_get(bits, &(struct series_columns){0}, ids, NULL);
    for (size_t i = 0; i < ids->count; i++)
        ids->at[i] += (i ? ids->at[i - 1] : 0) + 1;
    return bits->is_damaged ? -EBADMSG : 0;
}

static size_t at_most(size_t count, size_t most)
{
    return count < most ? count : most;
}

int owners_decode(struct owners_reader *reader, const uint8_t *section, size_t size,
                  const struct ledger_target *targets, size_t target_count)
{
    struct allowance allowance = {at_most(size, INTERVAL_ACCOUNTS_MAX),
                                  at_most(size * BLAMES_PER_BYTE, INTERVAL_BLAMES_MAX)};
    struct bit_reader bits = {.bytes = section, .size = size};
    struct sheet_columns columns = {0};
    int result = get_head(reader, &bits, allowance.accounts);

    if (reader->names.count > NAMES_KEPT + reader->ids.count)
        owner_names_forget(&reader->names);
    for (size_t i = 0; !result && i < target_count; i++) {
        result = sheet_get(&bits, &columns, &reader->sheet, targets[i].job_ns, &allowance);
        if (!result && targets[i].ledger && reader->sheet.account_count)
            result = unpack(reader, targets[i].ledger);
    }
    return result;
}

void owners_reader_close(struct owners_reader *reader)
{
    owner_names_close(&reader->names);
    sheet_free(&reader->sheet);
    free(reader->ids.at);
    reader->ids = (struct series){0};
}
