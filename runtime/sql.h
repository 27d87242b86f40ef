/* The little of a database that a store needs, so that its statements are written once. */
#pragma once

#include "core/text.h"

enum { RT_SQL_MAX_VALUES = 9 };

typedef struct {
    enum { RT_SQL_NULL, RT_SQL_NUMBER, RT_SQL_TEXT, RT_SQL_BYTES } type;
    int64_t number;
    sw_text bytes;
} rt_sql_value;

typedef struct {
    const char *text; /* with $1, $2 and so on */
    const rt_sql_value *values;
    size_t count;
    void (*on_row)(void *context, const rt_sql_value row[RT_SQL_MAX_VALUES]); /* may be NULL */
    void *context;
} rt_sql_statement;

typedef struct rt_sql rt_sql;

typedef struct {
    const char *begin;
    const char *has_column;  /* what gives a row if the table $1 exists and has the column $2 */
    const char *lock_schema; /* NULL, or what keeps two daemons from making the tables at once */
    const char *claim; /* NULL, or what gives this connection's number if it alone now holds the lock $1 */
    const char *evict; /* what ends connection number $2, if it holds the lock $1 */
    /* Sets `fresh` if it had to connect. Errors: SW_ERR_BUSY, and SW_ERR_ARGUMENT if waiting will not help.
     */
    sw_status (*connect)(rt_sql *db, bool *fresh);
    /* Returns how many rows it gave or changed, or -1. */
    int64_t (*run)(rt_sql *db, const rt_sql_statement *statement);
    void (*disconnect)(rt_sql *db); /* which rolls back */
} rt_sql_driver;

/* Set the first three members and zero the rest. */
struct rt_sql {
    const rt_sql_driver *driver;
    const char *place; /* a path, or a URL that must never be shown */
    unsigned timeout_ms;
    void *connection;
    char error[256]; /* of the last failure */
};

extern const rt_sql_driver rt_sqlite, rt_postgres;
