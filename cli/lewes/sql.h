/* The little of a database that the store needs, so that its statements are written once. */
#pragma once

#include "core/text.h"

enum { LEWES_SQL_MAX_VALUES = 8 };

typedef struct {
    enum { LEWES_SQL_NULL, LEWES_SQL_NUMBER, LEWES_SQL_TEXT, LEWES_SQL_BYTES } type;
    int64_t number;
    sw_text bytes;
} lewes_sql_value;

typedef struct {
    const char *text; /* with $1, $2 and so on */
    const lewes_sql_value *values;
    size_t count;
    void (*on_row)(void *context, const lewes_sql_value row[LEWES_SQL_MAX_VALUES]); /* may be NULL */
    void *context;
} lewes_statement;

typedef struct lewes_sql lewes_sql;

typedef struct {
    const char *begin;
    const char *lock_schema; /* NULL, or what keeps two gateways from making the tables at once */
    const char *claim; /* NULL, or what gives this connection's number if it alone now holds the lock $1 */
    const char *evict; /* what ends connection number $2, if it holds the lock $1 */
    /* Sets `fresh` if it had to connect. Errors: SW_ERR_BUSY, and SW_ERR_ARGUMENT if waiting will not help.
     */
    sw_status (*connect)(lewes_sql *db, bool *fresh);
    /* Returns how many rows it gave or changed, or -1. */
    int64_t (*run)(lewes_sql *db, const lewes_statement *statement);
    void (*disconnect)(lewes_sql *db); /* which rolls back */
} lewes_sql_driver;

/* Set the first three members and zero the rest. */
struct lewes_sql {
    const lewes_sql_driver *driver;
    const char *place; /* a path, or a URL that must never be shown */
    unsigned timeout_ms;
    void *connection;
    char error[256]; /* of the last failure */
};

extern const lewes_sql_driver lewes_sqlite, lewes_postgres;
