/* What the numbers of format 1 mean, and the way from it to format 2. */
#include "recording/format1.h"

#include <stddef.h>

#include "recording/schema.h"

const char format1_layout[] =
    "{\"totals\":{\"left_unserved\":0,\"rejected\":1,\"lost_events\":2,\"wait_ns\":3,"
    "\"repaired\":4,\"phantom_ns\":5,\"bridged\":6},\"flags\":{\"approximate\":0,"
    "\"no_queue\":1,\"no_levels\":2,\"no_wait\":3},"
    "\"kinds\":{\"disk\":{\"totals\":{\"read_completions\":8,\"read_bytes\":9,"
    "\"read_residence_ns\":10,\"read_untimed\":11,\"write_completions\":12,\"write_bytes\":13,"
    "\"write_residence_ns\":14,\"write_untimed\":15,\"discard_completions\":16,"
    "\"discard_bytes\":17,\"discard_residence_ns\":18,\"discard_untimed\":19,"
    "\"flush_completions\":20,\"flush_bytes\":21,\"flush_residence_ns\":22,\"flush_untimed\":23,"
    "\"other_completions\":24,\"other_bytes\":25,\"other_residence_ns\":26,\"other_untimed\":27,"
    "\"empty_writes\":28,\"failed\":29,\"requeues\":30}},\"cpu\":{\"totals\":{\"running_ns\":8,"
    "\"throttled_ns\":9}},\"net\":{\"totals\":{\"packets\":8,\"bytes\":9,\"unqueued\":10,"
    "\"received_packets\":11,\"received_bytes\":12,\"steered\":13},\"flags\":{\"is_backlog\":16,"
    "\"is_later_queue\":17}},\"tcp\":{\"totals\":{\"connection_ns\":8,\"thinks\":9,"
    "\"think_ns\":10,\"single_use\":11,\"overlapped\":12,\"in_pieces\":13,\"server_first\":14,"
    "\"sending_ns\":15}},\"procs\":{\"totals\":{\"memory_byte_ns\":8,\"space_time_byte_ns\":9,"
    "\"cpu_ns\":10,\"major_faults\":11}},\"queue\":{}}}";

int format1_migrate(sqlite3 *db)
{
    char *sql = sqlite3_mprintf(
        "BEGIN IMMEDIATE;" CREATE_LAYOUTS "INSERT INTO layouts VALUES (1, %Q);"
        "ALTER TABLE runs ADD COLUMN layout INTEGER NOT NULL DEFAULT 1;"
        "ALTER TABLE stations RENAME TO old_stations;" CREATE_STATIONS
        "INSERT INTO stations SELECT id, kind, name, " FORMAT1_FACTS ", seen_ns FROM old_stations;"
        "DROP TABLE old_stations;"
        "PRAGMA user_version = 2;"
        "COMMIT",
        format1_layout);
    int code = sql ? sqlite3_exec(db, sql, NULL, NULL, NULL) : SQLITE_NOMEM;

    sqlite3_free(sql);
    return code;
}
