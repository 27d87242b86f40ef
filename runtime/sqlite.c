#include <errno.h>
#include <fcntl.h>
#include <sqlite3.h>
#include <stdio.h>
#include <unistd.h>

#include "runtime/sql.h"

static void keep_error(rt_sql *db)
{
    snprintf(db->error, sizeof db->error, "%s: %s", db->place, sqlite3_errmsg(db->connection));
}

static void disconnect(rt_sql *db)
{
    sqlite3_close(db->connection);
    db->connection = NULL;
}

static sw_status connect_file(rt_sql *db, bool *fresh)
{
    sqlite3 *connection = NULL;
    *fresh = !db->connection;
    if (db->connection)
        return SW_OK;
    int fd = open(db->place, O_RDWR | O_CREAT | O_CLOEXEC, 0600); /* its journals take the same mode */
    if (fd < 0) {
        snprintf(db->error, sizeof db->error, "%s: %s", db->place, strerror(errno));
        return SW_ERR_ARGUMENT;
    }
    close(fd);
    int result = sqlite3_open_v2(db->place, &connection, SQLITE_OPEN_READWRITE, NULL);
    db->connection = connection;
    if (result == SQLITE_OK && sqlite3_busy_timeout(connection, (int)db->timeout_ms) == SQLITE_OK &&
        sqlite3_exec(connection, "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL", NULL, NULL, NULL) ==
            SQLITE_OK)
        return SW_OK;
    keep_error(db);
    disconnect(db);
    return SW_ERR_ARGUMENT;
}

/* SQLite numbers $2 and its kin in their order of appearance. */
static int bind_values(sqlite3_stmt *prepared, const rt_sql_statement *s)
{
    int result = SQLITE_OK;
    for (size_t i = 0; i < s->count && result == SQLITE_OK; i++) {
        const rt_sql_value *v = &s->values[i];
        int index = sqlite3_bind_parameter_index(prepared, (char[]){ '$', (char)('1' + i), '\0' });
        if (v->type == RT_SQL_NUMBER)
            result = sqlite3_bind_int64(prepared, index, v->number);
        else if (v->type == RT_SQL_TEXT)
            result = sqlite3_bind_text(prepared, index, v->bytes.at, (int)v->bytes.len, SQLITE_STATIC);
        else if (v->type == RT_SQL_BYTES)
            result = sqlite3_bind_blob(prepared, index, v->bytes.at, (int)v->bytes.len, SQLITE_STATIC);
    }
    return result;
}

static void give_row(sqlite3_stmt *prepared, const rt_sql_statement *s)
{
    rt_sql_value row[RT_SQL_MAX_VALUES] = { 0 };
    for (int i = 0; i < SW_MIN(sqlite3_column_count(prepared), RT_SQL_MAX_VALUES); i++) {
        if (sqlite3_column_type(prepared, i) == SQLITE_INTEGER) {
            row[i].number = sqlite3_column_int64(prepared, i);
        } else {
            row[i].bytes.at = sqlite3_column_blob(prepared, i);
            row[i].bytes.len = (size_t)sqlite3_column_bytes(prepared, i);
        }
    }
    s->on_row(s->context, row);
}

static int64_t run(rt_sql *db, const rt_sql_statement *s)
{
    sqlite3_stmt *prepared = NULL;
    int64_t rows = 0;
    int result = sqlite3_prepare_v2(db->connection, s->text, -1, &prepared, NULL);
    if (result == SQLITE_OK && (result = bind_values(prepared, s)) == SQLITE_OK)
        for (; (result = sqlite3_step(prepared)) == SQLITE_ROW; rows++)
            if (s->on_row)
                give_row(prepared, s);
    if (result != SQLITE_DONE)
        keep_error(db);
    else if (sqlite3_column_count(prepared) == 0)
        rows = sqlite3_changes(db->connection);
    sqlite3_finalize(prepared);
    return result == SQLITE_DONE ? rows : -1;
}

const rt_sql_driver rt_sqlite = { .begin = "BEGIN IMMEDIATE",
                                  .has_column = "SELECT 1 FROM pragma_table_info($1) WHERE name = $2",
                                  .connect = connect_file,
                                  .run = run,
                                  .disconnect = disconnect };
