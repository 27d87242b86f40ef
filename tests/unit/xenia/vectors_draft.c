/* The twelve vectors that come with draft-03. */
#include <sodium.h>

#include "tests/unit/support/vectors.h"
#include "tests/unit/xenia/names.h"
#include "tests/unit/xenia/peers.h"

/* It lasts until the next is read. */
static char *read_text(const char *stem, const char *ending)
{
    static char text[LETTER_SIZE];
    char name[100];
    snprintf(name, sizeof name, "xenia/%s.%s", stem, ending);
    FILE *file = fopen(vectors_path(name), "r");
    EXPECT(file, "%s does not open", name);
    size_t len = fread(text, 1, sizeof text, file);
    fclose(file);
    EXPECT(len > 0 && len < sizeof text, "%s is empty or too long", name);
    text[len] = '\0';
    return text;
}

/* Up to the first character that is neither hex nor white space. */
static letter from_hex(const char *text)
{
    letter l;
    const char *end;
    assert_int_equal(sodium_hex2bin(l.bytes, LETTER_SIZE, text, strlen(text), " \r\n", &l.len, &end), 0);
    return l;
}

static letter read_hex(const char *stem, const char *ending)
{
    return from_hex(read_text(stem, ending));
}

/* Every vector is sealed as the binding, whichever role sends it. */
static peers start_with_sender(sw_xenia_role sender, bool bypass)
{
    static const sw_xenia_source binding = { { 'X', 'E', 'N', 'I', 'A', 'T' }, XENIA_EPOCH }, other = { 0 };
    sw_xenia_options sends = { .local = &binding, .remote = &other, .bypass_consent = bypass };
    sw_xenia_options opens = { .local = &other, .remote = &binding, .bypass_consent = bypass };
    return (peers){ peer_start(peer_options(SW_XENIA_HOST, sender == SW_XENIA_HOST ? sends : opens)),
                    peer_start(peer_options(SW_XENIA_TECHNICIAN, sender == SW_XENIA_HOST ? opens : sends)) };
}

static void expect_opens_as(sw_xenia_session *to, const letter *envelope, sw_xenia_message wanted)
{
    sw_xenia_message got;
    assert_int_equal(try_open(to, *envelope, &got), SW_OK);
    assert_true(got.type == wanted.type && got.id == wanted.id && got.time == wanted.time);
    assert_true(got.scope == wanted.scope && got.approved == wanted.approved);
    assert_true(sw_text_equal(got.data, wanted.data));
}

static void check_vector(const char *stem, sw_xenia_role sender, sw_xenia_message message)
{
    letter envelope = read_hex(stem, "envelope.hex"), plaintext = read_hex(stem, "input.hex");
    peers p = start_with_sender(sender, true);
    sw_xenia_session *from = sender == SW_XENIA_HOST ? p.host : p.technician;
    letter ours = must_seal(from, message);
    expect_same_letter(&ours, &envelope, stem);
    from->wire.sealed = 0;
    ours = seal_bare(from, message.type, plaintext);
    expect_same_letter(&ours, &envelope, stem);
    expect_opens_as(from == p.host ? p.technician : p.host, &envelope, message);
    peers_stop(p);
}

TEST(vectors_01_to_04_frames_and_input)
{
    uint8_t counting[256];
    for (size_t i = 0; i < sizeof counting; i++)
        counting[i] = (uint8_t)i;
    check_vector("01_hello_frame", SW_XENIA_HOST,
                 MESSAGE(.type = SW_XENIA_FRAME, .id = 1, .time = 1700000000000, SAYING("hello, xenia")));
    check_vector("02_input_pointer", SW_XENIA_TECHNICIAN,
                 MESSAGE(.type = SW_XENIA_INPUT, .time = 1700000000050, SAYING("tap")));
    check_vector("03_empty_payload", SW_XENIA_HOST,
                 MESSAGE(.type = SW_XENIA_FRAME, .id = 42, .time = 1700000000100));
    check_vector("04_long_payload", SW_XENIA_HOST,
                 MESSAGE(.type = SW_XENIA_FRAME, .id = 256, .time = 1700000000200,
                         .data = sw_bytes(counting, sizeof counting)));
}

TEST(vector_05_counts_in_the_nonce)
{
    const char *at = read_text("05_nonce_structure", "envelopes.hex");
    peers p = start_with_sender(SW_XENIA_HOST, true);
    uint8_t i = 0;
    for (; (at = strstr(at, " --\n")); i++) {
        at += strlen(" --\n");
        sw_xenia_message frame = MESSAGE(.type = SW_XENIA_FRAME, .id = i, .data = sw_bytes(&i, 1));
        letter envelope = from_hex(at), ours = must_seal(p.host, frame);
        expect_same_letter(&ours, &envelope, "05");
        expect_opens_as(p.technician, &envelope, frame);
    }
    assert_int_equal(i, 3);
    peers_stop(p);
}

/* We differ on purpose: liblz4 ends its block otherwise than the crate's compressor, and both are valid. So
 * the vector's own block must reseal, and ours must only decode to the same Frame. */
TEST(vector_06_lz4)
{
    const char *stem = "06_lz4_frame";
    letter envelope = read_hex(stem, "envelope.hex"), frame = read_hex(stem, "bincoded.hex");
    uint8_t payload[2048];
    memset(payload, 0x5a, sizeof payload);
    sw_xenia_message message = MESSAGE(.type = SW_XENIA_FRAME_LZ4, .id = 9, .time = 1700000000500,
                                       .data = sw_bytes(payload, sizeof payload));
    peers p = start_with_sender(SW_XENIA_HOST, true);
    letter ours = seal_bare(p.host, SW_XENIA_FRAME_LZ4, read_hex(stem, "lz4_compressed.hex"));
    expect_same_letter(&ours, &envelope, stem);
    expect_opens_as(p.technician, &envelope, message);
    assert_true(sw_text_equal(sw_buffer_text(&p.technician->scratch), letter_text(&frame)));
    ours = must_seal(p.host, message);
    expect_opens_as(p.technician, &ours, message);
    peers_stop(p);
}

TEST(vectors_07_to_09_consent)
{
    check_vector("07_consent_request", SW_XENIA_TECHNICIAN,
                 MESSAGE(.type = SW_XENIA_REQUEST, .id = 7, .time = 1700000300, .scope = SW_XENIA_SCOPE_INPUT,
                         SAYING("xenia test vector")));
    check_vector("08_consent_response", SW_XENIA_HOST, RESPONSE(7, true));
    check_vector(
        "09_consent_revocation", SW_XENIA_HOST,
        MESSAGE(.type = SW_XENIA_REVOCATION, .id = 7, .time = 1700000700, SAYING("session complete")));
}

static void expect_unbound_ceremony(void *count, const sw_xenia_ceremony *ceremony)
{
    assert_true(ceremony->response->approved && !ceremony->bound && ceremony->revoked_by == SW_XENIA_HOST);
    ++*(int *)count;
}

TEST(vectors_07_to_09_pass_an_audit_with_the_scope_unbound)
{
    letter request = read_hex("07_consent_request", "input.hex");
    letter response = read_hex("08_consent_response", "input.hex");
    letter revocation = read_hex("09_consent_revocation", "input.hex");
    sw_xenia_record records[] = { { SW_XENIA_REQUEST, letter_text(&request) },
                                  { SW_XENIA_RESPONSE, letter_text(&response) },
                                  { SW_XENIA_REVOCATION, letter_text(&revocation) } };
    int count = 0;
    sw_xenia_audit_options options = peers_audit_options();
    options.report = expect_unbound_ceremony;
    options.context = &count;
    assert_int_equal(sw_xenia_audit(&options, records, SW_COUNT(records), &(sw_xenia_fault){ 0 }), SW_OK);
    assert_int_equal(count, 1);
    sw_xenia_digest digest = sw_xenia_digest_of(letter_text(&request));
    assert_string_equal(digest.text,
                        "req-sha256:4b232a55c445eb66d0a197f58f21a482e01bf6cc30d0567460a0bd0a896d725a");
}

/* Returns how many expectations it held. A violation of ours carries no fields: they are the event's own. */
static int run_script(const char *stem)
{
    char *script = strstr(read_text(stem, "txt"), "\n---BEGIN---\n"), *line;
    sw_xenia_consent consent = { .state = SW_XENIA_AWAITING_REQUEST };
    sw_xenia_violation violation = XENIA_NO_VIOLATION;
    int count = 0;
    assert_non_null(script);
    while ((line = strsep(&script, "\n"))) {
        char verb[40], name[40] = "", id[40] = "";
        if (sscanf(line, "%39s %39s %39s", verb, name, id) < 1 || *verb == '#' || *verb == '-')
            continue;
        if (strcmp(verb, "EVENT") == 0) {
            expect_name(violation_name(violation), "none", stem);
            violation = sw_xenia_observe(&consent, step_named(name), strtoull(id, NULL, 10));
        } else if (strcmp(verb, "EXPECT_VIOLATION") == 0) {
            expect_name(violation_name(violation), name, stem);
            violation = XENIA_NO_VIOLATION;
        } else {
            EXPECT(strcmp(verb, "INITIAL") == 0 || strcmp(verb, "EXPECT_STATE") == 0, "what is %s?", verb);
            expect_name(state_name(consent.state), name, stem);
        }
        count += strncmp(verb, LITERAL("EXPECT_")) == 0;
    }
    return count;
}

TEST(vectors_10_to_12_state_scripts)
{
    assert_int_equal(run_script("10_revocation_before_approval"), 5);
    assert_int_equal(run_script("11_contradictory_response"), 8);
    assert_int_equal(run_script("12_stale_response"), 8);
}
