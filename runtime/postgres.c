/* libpq brings TLS, Kerberos and LDAP with it, so it is loaded only once a config names a URL. */
#include <dlfcn.h>
#include <inttypes.h>
#include <libpq-fe.h>
#include <poll.h>
#include <stdio.h>

#include "core/bytes.h"
#include "os/clock.h"
#include "runtime/sql.h"

#define LIBRARY "libpq.so.5"

/* clang-format off */
#define FUNCTIONS(X) \
    X(PQclear) X(PQcmdTuples) X(PQconnectdbParams) X(PQconninfoFree) X(PQconninfoParse) X(PQconsumeInput) \
    X(PQerrorMessage) X(PQfinish) X(PQflush) X(PQftype) X(PQgetResult) X(PQgetlength) X(PQgetvalue) \
    X(PQisBusy) X(PQnfields) X(PQntuples) X(PQresultStatus) X(PQsendQueryParams) X(PQsetNoticeProcessor) \
    X(PQsetnonblocking) X(PQsocket) X(PQstatus)
#define DECLARE(name) __typeof__(&(name)) name; /* NOLINT(bugprone-macro-parentheses) */
#define LOAD(name) && (*(void **)&pq.name = dlsym(library, #name))
/* clang-format on */

enum { INT8_TYPE = 20, TEXT_FORMAT = 0, BINARY_FORMAT = 1 };

static struct {
    FUNCTIONS(DECLARE)
    bool loaded;
} pq;

static bool load(rt_sql *db)
{
    if (pq.loaded)
        return true;
    void *library = dlopen(LIBRARY, RTLD_NOW | RTLD_LOCAL);
    pq.loaded = library FUNCTIONS(LOAD);
    if (!pq.loaded)
        snprintf(db->error, sizeof db->error, "database_url needs libpq (Debian's libpq5): %s", dlerror());
    return pq.loaded;
}

static void keep_error(rt_sql *db)
{
    const char *message = pq.PQerrorMessage(db->connection);
    snprintf(db->error, sizeof db->error, "PostgreSQL: %.*s", (int)strcspn(message, "\n"), message);
}

static void disconnect(rt_sql *db)
{
    if (db->connection)
        pq.PQfinish(db->connection);
    db->connection = NULL;
}

/* The server's own timeout is of no use once the server is out of reach. */
static bool await(rt_sql *db, uint64_t deadline)
{
    for (int unsent; (unsent = pq.PQflush(db->connection)) != 0 || pq.PQisBusy(db->connection);) {
        struct pollfd ready = { pq.PQsocket(db->connection), (short)(POLLIN | (unsent ? POLLOUT : 0)), 0 };
        if (unsent >= 0 && poll(&ready, 1, os_milliseconds_until(deadline)) == 0) {
            snprintf(db->error, sizeof db->error, "PostgreSQL gave no answer within %u ms", db->timeout_ms);
            return false;
        }
        if (unsent < 0 || !pq.PQconsumeInput(db->connection)) {
            keep_error(db);
            return false;
        }
    }
    return true;
}

static bool send_statement(rt_sql *db, const rt_sql_statement *s)
{
    char numbers[RT_SQL_MAX_VALUES][24];
    const char *values[RT_SQL_MAX_VALUES] = { 0 };
    int lengths[RT_SQL_MAX_VALUES] = { 0 }, formats[RT_SQL_MAX_VALUES] = { 0 };
    for (size_t i = 0; i < s->count; i++) {
        const rt_sql_value *v = &s->values[i];
        snprintf(numbers[i], sizeof numbers[i], "%" PRId64, v->number);
        values[i] = v->type == RT_SQL_NUMBER ? numbers[i] : v->bytes.at;
        lengths[i] = (int)v->bytes.len;
        formats[i] = v->type == RT_SQL_NUMBER ? TEXT_FORMAT : BINARY_FORMAT;
    }
    if (pq.PQsendQueryParams(db->connection, s->text, (int)s->count, NULL, values, lengths, formats,
                             BINARY_FORMAT))
        return true;
    keep_error(db);
    return false;
}

static void give_row(const PGresult *result, int index, const rt_sql_statement *s)
{
    rt_sql_value row[RT_SQL_MAX_VALUES] = { 0 };
    for (int i = 0; i < SW_MIN(pq.PQnfields(result), RT_SQL_MAX_VALUES); i++) {
        sw_text bytes = { pq.PQgetvalue(result, index, i), (size_t)pq.PQgetlength(result, index, i) };
        if (pq.PQftype(result, i) == INT8_TYPE && bytes.len == 8)
            row[i].number = (int64_t)sw_load_be((const uint8_t *)bytes.at, 8);
        else
            row[i].bytes = bytes;
    }
    s->on_row(s->context, row);
}

static int64_t take_result(rt_sql *db, PGresult *result, const rt_sql_statement *s)
{
    ExecStatusType status = pq.PQresultStatus(result);
    if (status == PGRES_COMMAND_OK)
        return strtoll(pq.PQcmdTuples(result), NULL, 10);
    if (status != PGRES_TUPLES_OK) {
        keep_error(db);
        return -1;
    }
    for (int i = 0; s->on_row && i < pq.PQntuples(result); i++)
        give_row(result, i, s);
    return pq.PQntuples(result);
}

static int64_t run(rt_sql *db, const rt_sql_statement *s)
{
    uint64_t deadline = os_now() + db->timeout_ms * SW_MILLISECOND;
    int64_t rows = -1;
    if (!send_statement(db, s))
        return -1;
    while (await(db, deadline)) {
        PGresult *result = pq.PQgetResult(db->connection);
        if (!result)
            return rows;
        rows = take_result(db, result, s);
        pq.PQclear(result);
        if (rows < 0)
            break;
    }
    return -1;
}

/* A server that has gone sends a farewell first, so it is the second read that finds the end. */
static bool is_alive(PGconn *connection)
{
    for (int i = 0; i < 2; i++)
        if (!pq.PQconsumeInput(connection))
            return false;
    return pq.PQstatus(connection) == CONNECTION_OK;
}

/* libpq's own complaint would quote the URL. */
static bool is_well_formed(rt_sql *db)
{
    PQconninfoOption *options = pq.PQconninfoParse(db->place, NULL);
    if (!options)
        snprintf(db->error, sizeof db->error,
                 "libpq cannot read database_url: check its %%-escapes and options");
    pq.PQconninfoFree(options);
    return options;
}

static void ignore_notice(void *context, const char *message)
{
    (void)context, (void)message;
}

/* A daemon that vanishes must not keep its locks, and an answer must not outrun the disk. */
static bool configure(rt_sql *db)
{
    char text[512];
    snprintf(text, sizeof text,
             "SELECT set_config(name, value, false) FROM (VALUES ('statement_timeout', '%u'), "
             "('idle_in_transaction_session_timeout', '30s'), ('synchronous_commit', 'on'), "
             "('default_transaction_isolation', 'read committed'), ('tcp_keepalives_idle', '20'), "
             "('tcp_keepalives_interval', '5'), ('tcp_keepalives_count', '3')) AS settings (name, value)",
             db->timeout_ms);
    pq.PQsetNoticeProcessor(db->connection, ignore_notice, NULL);
    pq.PQsetnonblocking(db->connection, 1);
    return run(db, &(rt_sql_statement){ .text = text }) >= 0;
}

static sw_status connect_server(rt_sql *db, bool *fresh)
{
    *fresh = !db->connection || !is_alive(db->connection);
    if (!*fresh)
        return SW_OK;
    disconnect(db);
    if (!load(db) || !is_well_formed(db))
        return SW_ERR_ARGUMENT;
    char seconds[16];
    snprintf(seconds, sizeof seconds, "%u", (db->timeout_ms + 999) / 1000);
    db->connection =
        pq.PQconnectdbParams((const char *[]){ "connect_timeout", "application_name", "dbname", NULL },
                             (const char *[]){ seconds, "sealwire", db->place, NULL }, 1);
    if (pq.PQstatus(db->connection) != CONNECTION_OK)
        keep_error(db);
    else if (configure(db))
        return SW_OK;
    disconnect(db);
    return SW_ERR_BUSY;
}

const rt_sql_driver rt_postgres = {
    .begin = "BEGIN",
    .has_column = "SELECT 1 FROM pg_attribute WHERE attrelid = to_regclass($1) AND attname = $2::text",
    .lock_schema = "SELECT pg_advisory_xact_lock(41264, 1)",
    .claim = "SELECT pg_backend_pid()::bigint WHERE pg_try_advisory_lock($1)",
    .evict = "SELECT pg_terminate_backend(pid) FROM pg_locks WHERE locktype = 'advisory' AND granted AND "
             "(classid::bigint << 32 | objid::bigint) = $1 AND pid = $2",
    .connect = connect_server,
    .run = run,
    .disconnect = disconnect,
};
