#include "lewes/credential.h"

#include "core/text.h"

enum { SCALAR = 32, G1 = 48, G2 = 96, MAX_YEAR = 9999 };

static const struct {
    uint8_t size, parts;
    bool is_list;
} shapes[SW_PAY_FIELDS] = {
    [SW_PAY_K] = { G2, 1, false },
    [SW_PAY_K_E] = { G2, 1, false },
    [SW_PAY_SIG] = { G1, 2, false },
    [SW_PAY_SIG_EXP] = { G1, 2, false },
    [SW_PAY_K_K] = { G2, 1, true },
    [SW_PAY_OMEGA] = { G1, 2, true },
    [SW_PAY_S] = { G1, 1, true },
    [SW_PAY_U] = { G1, 1, true },
    [SW_PAY_A] = { G1, 1, true },
    [SW_PAY_C] = { G1, 1, false },
    [SW_PAY_CHALLENGE] = { SCALAR, 1, false },
    [SW_PAY_Z_BW] = { SCALAR, 1, false },
    [SW_PAY_Z_BE] = { SCALAR, 1, false },
    [SW_PAY_Z_BK] = { SCALAR, 1, true },
    [SW_PAY_Z_L] = { SCALAR, 1, true },
    [SW_PAY_Z_OA] = { SCALAR, 1, true },
    [SW_PAY_Z_OC] = { SCALAR, 1, false },
    [SW_PAY_Z_MU] = { SCALAR, 1, true },
    [SW_PAY_Z_OMU] = { SCALAR, 1, true },
    [SW_PAY_Z_ATTRIBUTES] = { SCALAR, 1, true },
};

static const uint8_t *read_sized(sw_reader *r, size_t size)
{
    sw_bincode_require(r, sw_bincode_read(r, size) == size);
    return sw_read(r, size);
}

static void read_field(sw_reader *r, sw_payment_layout *payment, sw_payment_field field)
{
    size_t count = shapes[field].is_list ? (size_t)sw_bincode_read(r, r->left) : 1;
    payment->fields[field].count = count;
    payment->fields[field].parts = *r;
    for (size_t i = 0; i < count * shapes[field].parts && r->err == SW_OK; i++) {
        const uint8_t *part = read_sized(r, shapes[field].size);
        if (i < SW_COUNT(payment->fields[field].at))
            payment->fields[field].at[i] = part;
    }
}

void sw_payment_read(sw_reader *r, sw_payment_layout *payment)
{
    *payment = (sw_payment_layout){ 0 };
    for (sw_payment_field field = 0; field < SW_PAY_FIELDS; field++) {
        if (field == SW_PAY_C)
            payment->tickets = sw_bincode_read(r, UINT64_MAX);
        if (field == SW_PAY_CHALLENGE)
            payment->type = (uint8_t)sw_read_be(r, 1);
        read_field(r, payment, field);
    }
}

/* From 1970 to the first of January. Shifting by 25 whole cycles of 400 years keeps the divisions positive.
 */
static int64_t days_before(int64_t year)
{
    int64_t past = year + 10000 - 1;
    return past * 365 + past / 4 - past / 100 + past / 400 - 25 * INT64_C(146097) - 719162;
}

static int64_t read_date(sw_reader *r)
{
    int64_t year = sw_bincode_read_signed(r), ordinal = (int64_t)sw_bincode_read(r, 366);
    if (!sw_bincode_require(r, year >= -MAX_YEAR && year <= MAX_YEAR))
        return 0;
    sw_bincode_require(r, ordinal >= 1 && ordinal <= days_before(year + 1) - days_before(year));
    return days_before(year) + ordinal - 1;
}

void sw_credential_read(sw_reader *r, sw_credential *credential)
{
    const uint8_t *start = r->pos;
    sw_payment_read(r, &credential->payment);
    credential->payment_bytes = (sw_text){ (const char *)start, (size_t)(r->pos - start) };
    credential->pay_info = read_sized(r, SW_PAY_INFO_SIZE);
    credential->day = read_date(r);
    credential->epoch = sw_bincode_read(r, UINT64_MAX);
}

bool sw_credential_is_whole(sw_text bytes)
{
    sw_reader r = sw_reader_of(bytes);
    sw_credential credential;
    sw_credential_read(&r, &credential);
    return sw_bincode_end(&r) == SW_OK;
}

bool sw_credential_has_date(int64_t day)
{
    return day >= days_before(-MAX_YEAR) && day < days_before(MAX_YEAR + 1);
}

void sw_credential_write_tail(sw_writer *w, const sw_credential *credential)
{
    int64_t year = 1970 + credential->day * 400 / 146097 + 1; /* never too early */
    while (days_before(year) > credential->day)
        year--;
    sw_bincode_write_bytes(w, sw_bytes(credential->pay_info, SW_PAY_INFO_SIZE));
    sw_bincode_write_signed(w, year);
    sw_bincode_write(w, (uint64_t)(credential->day - days_before(year) + 1));
    sw_bincode_write(w, credential->epoch);
}
