/* From any state, each operation either moves its cursor by just its length, within the buffer, or fails and
 * touches nothing. So the same holds for any sequence of them. CBMC adds a check to each memory access. */
#include "core/cursor.h"
#include "tests/proofs/proof.h"

/* Bounds on the buffer: where only positions are followed, and where its bytes are too. */
enum { MAX_BORROW = 1 << 16, MAX_COPY = 12 };

typedef struct {
    uint8_t *bytes;
    size_t size, offset;
    bool failed;
} state;

static state any_state(size_t max_size)
{
    state s = { .size = nondet_size(), .offset = nondet_size(), .failed = nondet_bool() };
    __CPROVER_assume(s.size <= max_size && s.offset <= s.size);
    s.bytes = __CPROVER_allocate(s.size, false);
    return s;
}

static size_t any_below(size_t limit)
{
    size_t n = nondet_size();
    __CPROVER_assume(n < limit);
    return n;
}

static bool fits(state s, size_t len)
{
    return !s.failed && len <= s.size - s.offset;
}

static sw_reader reader_in(state s)
{
    return (sw_reader){ s.bytes + s.offset, s.size - s.offset, s.failed ? SW_ERR_TRUNCATED : SW_OK };
}

static sw_writer writer_in(state s)
{
    return (sw_writer){ s.bytes + s.offset, s.size - s.offset, s.failed ? SW_ERR_NO_SPACE : SW_OK };
}

static state after(state s, size_t len)
{
    s.failed = !fits(s, len);
    s.offset += s.failed ? 0 : len;
    return s;
}

#define SAME(a, b) ((a).pos == (b).pos && (a).left == (b).left && (a).err == (b).err)

static uint8_t byte_of(uint64_t value, size_t index, size_t width, bool big_endian)
{
    return value >> 8 * (big_endian ? width - 1 - index : index) & 0xff;
}

PROOF(borrowing_any_length_stays_inside_the_buffer)
{
    state s = any_state(MAX_BORROW);
    size_t len = nondet_size();
    uint8_t *wanted = fits(s, len) ? s.bytes + s.offset : NULL;
    sw_reader r = reader_in(s);
    sw_writer w = writer_in(s);
    assert(sw_read(&r, len) == wanted && SAME(r, reader_in(after(s, len))));
    assert(sw_reserve(&w, len) == wanted && SAME(w, writer_in(after(s, len))));
}

PROOF(reading_yields_the_bytes_or_zeros)
{
    state s = any_state(MAX_COPY);
    uint8_t out[MAX_COPY + 2];
    __CPROVER_havoc_object(out);
    size_t len = any_below(sizeof out), i = any_below(sizeof out);
    uint8_t before = out[i];
    sw_reader r = reader_in(s);
    sw_read_into(&r, out, len);
    assert(SAME(r, reader_in(after(s, len))));
    assert(out[i] == (i >= len ? before : fits(s, len) ? s.bytes[s.offset + i] : 0));
}

PROOF(reading_an_integer_yields_its_value_or_zero)
{
    state s = any_state(MAX_COPY);
    size_t width = 1 + any_below(8), i = any_below(width);
    bool big_endian = nondet_bool();
    sw_reader r = reader_in(s);
    uint64_t value = big_endian ? sw_read_be(&r, width) : sw_read_le(&r, width);
    assert(SAME(r, reader_in(after(s, width))));
    assert(byte_of(value, i, width, big_endian) == (fits(s, width) ? s.bytes[s.offset + i] : 0));
    assert(width == 8 || value >> 8 * width == 0);
}

PROOF(writing_changes_only_its_own_bytes)
{
    state s = any_state(MAX_COPY);
    uint8_t data[MAX_COPY + 2];
    __CPROVER_havoc_object(data);
    size_t len = any_below(sizeof data), i = any_below(s.size);
    uint8_t wanted = fits(s, len) && i - s.offset < len ? data[i - s.offset] : s.bytes[i];
    sw_writer w = writer_in(s);
    sw_write(&w, data, len);
    assert(SAME(w, writer_in(after(s, len))) && s.bytes[i] == wanted);
}

PROOF(writing_an_integer_changes_only_its_own_bytes)
{
    state s = any_state(MAX_COPY);
    size_t width = 1 + any_below(8), i = any_below(s.size);
    uint64_t value = nondet_u64();
    bool big_endian = nondet_bool(), is_written = fits(s, width) && i - s.offset < width;
    uint8_t wanted = is_written ? byte_of(value, i - s.offset, width, big_endian) : s.bytes[i];
    sw_writer w = writer_in(s);
    if (big_endian)
        sw_write_be(&w, value, width);
    else
        sw_write_le(&w, value, width);
    assert(SAME(w, writer_in(after(s, width))) && s.bytes[i] == wanted);
}
