#include "services/lewes/store.h"

#include <inttypes.h>
#include <stdio.h>
#include <unistd.h>

#include "crypto/sha256.h"
#include "os/clock.h"

enum { VERSION = 1, RETRY_MS = 200, FIRST_CLAIM_TRIES = 45, CLAIM_TRIES = 20, CLAIM_PAUSE_MS = 50 };

/* clang-format off */
#define NUMBER(n) { RT_SQL_NUMBER, (n), { 0 } }
#define BYTES(at, len) { RT_SQL_BYTES, 0, sw_bytes(at, len) }
#define KEY(at) BYTES(at, SW_LEWES_KEY_SIZE)
#define TEXT(string) { RT_SQL_TEXT, 0, sw_text_of(string) }
#define GATEWAY(s) TEXT((s)->name.text)
#define PEER(s, p) GATEWAY(s), NUMBER((p)->mode), KEY((p)->key)
#define WITH(...) .values = (rt_sql_value[]){ __VA_ARGS__ }, .count = SW_COUNT(((rt_sql_value[]){ __VA_ARGS__ }))
#define RUN(s, ...) run(s, &(rt_sql_statement){ .text = __VA_ARGS__ })
/* clang-format on */

#define PEER_COLUMNS "mode, key, ipv4, ipv6, balance, counted, expires, psk"
#define THE_PEER "gateway = $1 AND mode = $2 AND key = $3"

static const char *const schema[] = {
    "CREATE TABLE lewes_spent (nullifier BYTEA PRIMARY KEY, pay_info BYTEA NOT NULL UNIQUE, "
    "expires BIGINT NOT NULL)",
    "CREATE TABLE lewes_answers (gateway TEXT NOT NULL, digest BYTEA NOT NULL, mode BIGINT NOT NULL, "
    "key BYTEA NOT NULL, expires BIGINT NOT NULL, PRIMARY KEY (gateway, digest))",
    "CREATE TABLE lewes_peers (gateway TEXT NOT NULL, mode BIGINT NOT NULL, key BYTEA NOT NULL, ipv4 BYTEA, "
    "ipv6 BYTEA, balance BIGINT NOT NULL, counted BIGINT NOT NULL, expires BIGINT NOT NULL, "
    "PRIMARY KEY (gateway, mode, key), UNIQUE (gateway, ipv4), UNIQUE (gateway, ipv6))",
};

/* Release 0.1 names the columns that it uses, so it works beside these, and the version stays. */
static const char *const later_columns[][2] = {
    { "psk", "ALTER TABLE lewes_peers ADD COLUMN psk BYTEA" },
    { "removed", "ALTER TABLE lewes_peers ADD COLUMN removed BIGINT" },
};

/* Whether it gave or changed any row. */
static bool run(lewes_store *s, const rt_sql_statement *statement)
{
    int64_t rows = s->failed ? -1 : s->db.driver->run(&s->db, statement);
    s->failed |= rows < 0;
    return rows > 0;
}

void lewes_store_init(lewes_store *s, const char *url, const char *directory, const char *name,
                      unsigned timeout_ms)
{
    *s = (lewes_store){ .path = os_path_format("%s/gateway.db", directory) };
    s->db = (rt_sql){ .driver = url ? &rt_postgres : &rt_sqlite,
                      .place = url ? url : s->path.text,
                      .timeout_ms = timeout_ms };
    snprintf(s->name.text, sizeof s->name.text, "%s", name);
}

void lewes_store_close(lewes_store *s)
{
    if (s->db.driver)
        s->db.driver->disconnect(&s->db);
}

void lewes_store_begin(lewes_store *s)
{
    if (!s->in_transaction)
        RUN(s, s->db.driver->begin);
    s->in_transaction = true;
}

bool lewes_store_finish(lewes_store *s, bool commit)
{
    if (s->in_transaction)
        RUN(s, commit ? "COMMIT" : "ROLLBACK");
    s->in_transaction = false;
    if (s->failed)
        lewes_store_close(s);
    return !s->failed;
}

static void take_number(void *number, const rt_sql_value row[RT_SQL_MAX_VALUES])
{
    *(int64_t *)number = row[0].number;
}

static bool has_column(lewes_store *s, const char *table, const char *column)
{
    return RUN(s, s->db.driver->has_column, WITH(TEXT(table), TEXT(column)));
}

static void add_later_columns(lewes_store *s)
{
    if (s->failed)
        return;
    for (size_t i = 0; i < SW_COUNT(later_columns); i++)
        if (!has_column(s, "lewes_peers", later_columns[i][0]))
            RUN(s, later_columns[i][1]);
    if (s->failed && s->db.driver == &rt_postgres) {
        size_t len = strlen(s->db.error);
        snprintf(s->db.error + len, sizeof s->db.error - len,
                 "; to add two columns, start this release once as the owner of the tables");
    }
}

/* It looks before it creates anything, since a role that shares the tables may have no right to. */
static sw_status prepare(lewes_store *s)
{
    int64_t version = 0;
    lewes_store_begin(s);
    if (s->db.driver->lock_schema)
        RUN(s, s->db.driver->lock_schema);
    if (!has_column(s, "lewes_version", "version"))
        RUN(s, "CREATE TABLE lewes_version (version BIGINT NOT NULL)");
    if (!RUN(s, "SELECT version FROM lewes_version", .on_row = take_number, .context = &version)) {
        for (size_t i = 0; i < SW_COUNT(schema); i++)
            RUN(s, schema[i]);
        RUN(s, "INSERT INTO lewes_version VALUES ($1)", WITH(NUMBER(VERSION)));
    }
    if (version <= VERSION)
        add_later_columns(s);
    if (!lewes_store_finish(s, true))
        return SW_ERR_BUSY;
    if (version <= VERSION)
        return SW_OK;
    snprintf(s->db.error, sizeof s->db.error,
             "it has format version %" PRId64
             ", and this sealwire reads up to %d: run the newer one that wrote it",
             version, VERSION);
    lewes_store_close(s);
    return SW_ERR_UNSUPPORTED;
}

/* Two gateways of one name would bill each other's peers. The lock lasts as long as a connection, so each new
 * one takes it again, after ending our last if the server still has that. Its commit can then no longer land
 * after we have told a client that there was none. The server takes a moment to let go. We wait longer at a
 * start, which a refusal would end. */
static sw_status claim(lewes_store *s)
{
    uint8_t hash[SW_SHA256_SIZE];
    sw_sha256(hash, s->name.text, strlen(s->name.text));
    int64_t lock = (int64_t)sw_load_be(hash, 7);
    RUN(s, s->db.driver->evict, WITH(NUMBER(lock), NUMBER(s->claimant)));
    int tries = s->claimant ? CLAIM_TRIES : FIRST_CLAIM_TRIES;
    for (int i = 0; i < tries && !s->failed; i++, usleep(CLAIM_PAUSE_MS * 1000))
        if (RUN(s, s->db.driver->claim, WITH(NUMBER(lock)), take_number, &s->claimant))
            return SW_OK;
    lewes_store_close(s);
    if (s->failed)
        return SW_ERR_BUSY;
    snprintf(s->db.error, sizeof s->db.error, "another gateway called %s is running on it", s->name.text);
    return SW_ERR_COLLISION;
}

/* The pause lets a queue of requests fail at once, rather than each wait out its own timeout. */
sw_status lewes_store_ready(lewes_store *s)
{
    bool fresh;
    s->failed = os_now() < s->retry_at;
    if (s->failed)
        return SW_ERR_BUSY;
    sw_status status = s->db.driver->connect(&s->db, &fresh);
    if (status == SW_OK && fresh)
        status = prepare(s);
    if (status == SW_OK && fresh && s->exclusive && s->db.driver->claim)
        status = claim(s);
    s->failed = status != SW_OK;
    if (s->failed)
        s->retry_at = os_now() + RETRY_MS * SW_MILLISECOND;
    return status;
}

bool lewes_store_is_spent(lewes_store *s, const uint8_t nullifier[SW_LEWES_NULLIFIER_SIZE])
{
    return RUN(s, "SELECT 1 FROM lewes_spent WHERE nullifier = $1",
               WITH(BYTES(nullifier, SW_LEWES_NULLIFIER_SIZE)));
}

/* Pay info tells where and when, which nobody needs to know again. */
bool lewes_store_spend(lewes_store *s, const uint8_t nullifier[SW_LEWES_NULLIFIER_SIZE],
                       const uint8_t pay_info[SW_LEWES_PAY_INFO_SIZE], int64_t expires)
{
    uint8_t hash[SW_SHA256_SIZE];
    sw_sha256(hash, pay_info, SW_LEWES_PAY_INFO_SIZE);
    return RUN(s, "INSERT INTO lewes_spent VALUES ($1, $2, $3) ON CONFLICT DO NOTHING",
               WITH(BYTES(nullifier, SW_LEWES_NULLIFIER_SIZE), KEY(hash), NUMBER(expires)));
}

static void copy(uint8_t *to, size_t len, sw_text from)
{
    if (from.len == len)
        memcpy(to, from.at, len);
}

static void take_peer(void *peer, const rt_sql_value row[RT_SQL_MAX_VALUES])
{
    lewes_peer *p = peer;
    *p = (lewes_peer){ .mode = row[0].number == SW_LEWES_DVPN ? SW_LEWES_DVPN : SW_LEWES_MIXNET,
                       .balance = SW_MAX(row[4].number, 0),
                       .counted = SW_MAX(row[5].number, 0),
                       .expires = row[6].number,
                       .removed = row[8].number };
    if (p->removed)
        p->balance = 0;
    copy(p->psk, sizeof p->psk, row[7].bytes);
    copy(p->key, sizeof p->key, row[1].bytes);
    copy(p->addresses.ipv4, sizeof p->addresses.ipv4, row[2].bytes);
    copy(p->addresses.ipv6, sizeof p->addresses.ipv6, row[3].bytes);
}

bool lewes_store_find_answer(lewes_store *s, const uint8_t digest[SW_LEWES_KEY_SIZE], lewes_peer *peer)
{
    return RUN(s, "SELECT mode, key FROM lewes_answers WHERE gateway = $1 AND digest = $2",
               WITH(GATEWAY(s), KEY(digest)), take_peer, peer);
}

void lewes_store_add_answer(lewes_store *s, const uint8_t digest[SW_LEWES_KEY_SIZE], const lewes_peer *peer,
                            int64_t expires)
{
    RUN(s, "INSERT INTO lewes_answers (gateway, mode, key, digest, expires) VALUES ($1, $2, $3, $4, $5)",
        WITH(PEER(s, peer), KEY(digest), NUMBER(expires)));
}

void lewes_store_forget_answers(lewes_store *s, const lewes_peer *peer)
{
    RUN(s, "DELETE FROM lewes_answers WHERE " THE_PEER, WITH(PEER(s, peer)));
}

bool lewes_store_find_peer(lewes_store *s, lewes_peer *peer)
{
    lewes_peer wanted = *peer;
    return RUN(s, "SELECT " PEER_COLUMNS ", removed FROM lewes_peers WHERE " THE_PEER, WITH(PEER(s, &wanted)),
               take_peer, peer);
}

void lewes_store_save_peer(lewes_store *s, const lewes_peer *p)
{
    rt_sql_value ipv4 = BYTES(p->addresses.ipv4, 4), ipv6 = BYTES(p->addresses.ipv6, 16);
    if (p->mode != SW_LEWES_DVPN)
        ipv4 = ipv6 = (rt_sql_value){ 0 };
    RUN(s,
        "INSERT INTO lewes_peers (gateway, " PEER_COLUMNS ") VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9) "
        "ON CONFLICT (gateway, mode, key) DO UPDATE "
        "SET balance = excluded.balance, counted = excluded.counted, expires = excluded.expires, psk = "
        "excluded.psk",
        WITH(PEER(s, p), ipv4, ipv6, NUMBER(p->balance), NUMBER(p->counted), NUMBER(p->expires),
             KEY(p->psk)));
}

void lewes_store_bill_peer(lewes_store *s, const lewes_peer *p)
{
    RUN(s, "UPDATE lewes_peers SET balance = $4, counted = $5 WHERE " THE_PEER,
        WITH(PEER(s, p), NUMBER(p->balance), NUMBER(p->counted)));
}

void lewes_store_cut_off_peer(lewes_store *s, const lewes_peer *peer)
{
    RUN(s, "UPDATE lewes_peers SET balance = 0, removed = 1 WHERE " THE_PEER, WITH(PEER(s, peer)));
}

void lewes_store_remove_peer(lewes_store *s, const lewes_peer *peer)
{
    RUN(s, "DELETE FROM lewes_peers WHERE " THE_PEER, WITH(PEER(s, peer)));
}

static void append_peer(void *peers, const rt_sql_value row[RT_SQL_MAX_VALUES])
{
    lewes_peer *peer = sw_buffer_extend(peers, sizeof *peer);
    if (peer)
        take_peer(peer, row);
}

void lewes_store_list_peers(lewes_store *s, sw_buffer *peers)
{
    RUN(s, "SELECT " PEER_COLUMNS ", removed FROM lewes_peers WHERE gateway = $1 ORDER BY mode, key",
        WITH(GATEWAY(s)), append_peer, peers);
    if (peers->err) {
        snprintf(s->db.error, sizeof s->db.error, "out of memory");
        s->failed = true;
    }
    if (s->failed)
        sw_buffer_release(peers);
}

bool lewes_store_is_taken(lewes_store *s, const lewes_addresses *a)
{
    return RUN(s,
               "SELECT 1 FROM lewes_peers WHERE gateway = $1 AND ipv4 = $2 UNION ALL "
               "SELECT 1 FROM lewes_peers WHERE gateway = $1 AND ipv6 = $3",
               WITH(GATEWAY(s), BYTES(a->ipv4, 4), BYTES(a->ipv6, 16)));
}

/* One gateway whose clock runs days ahead must not make everyone's spent tickets good again. An authority has
 * signed each ticket's day, so the newest shows how late it really is. */
void lewes_store_purge(lewes_store *s, int64_t now)
{
    RUN(s,
        "DELETE FROM lewes_spent WHERE expires < $1 AND expires + $2 <= (SELECT max(expires) FROM "
        "lewes_spent)",
        WITH(NUMBER(now), NUMBER(LEWES_KEEP_SECS)));
    RUN(s, "DELETE FROM lewes_answers WHERE gateway = $1 AND expires < $2", WITH(GATEWAY(s), NUMBER(now)));
}
