/* The older calls, such as poll and select, exist only on the older architectures. */
#include "follow/syscalls.h"

#include <sys/syscall.h>

#include "base/error.h"

static const struct {
    unsigned number;
    enum syscall_sort sort;
} known[] = {
#ifdef SYS_epoll_wait
    {SYS_epoll_wait, CALL_POLL},      {SYS_poll, CALL_POLL},
    {SYS_select, CALL_POLL},
#endif
#ifdef SYS_epoll_pwait2
    {SYS_epoll_pwait2, CALL_POLL},
#endif
#ifdef SYS_futex_waitv
    {SYS_futex_waitv, CALL_FUTEX},
#endif
    {SYS_epoll_pwait, CALL_POLL},     {SYS_ppoll, CALL_POLL},
    {SYS_pselect6, CALL_POLL},        {SYS_io_uring_enter, CALL_POLL},
    {SYS_futex, CALL_FUTEX},          {SYS_semop, CALL_FUTEX},
    {SYS_semtimedop, CALL_FUTEX},     {SYS_fsync, CALL_SYNC},
    {SYS_fdatasync, CALL_SYNC},       {SYS_msync, CALL_SYNC},
    {SYS_sync_file_range, CALL_SYNC}, {SYS_syncfs, CALL_SYNC},
    {SYS_io_getevents, CALL_SYNC},    {SYS_io_pgetevents, CALL_SYNC},
    {SYS_write, CALL_SEND},           {SYS_writev, CALL_SEND},
    {SYS_sendto, CALL_SEND},          {SYS_sendmsg, CALL_SEND},
    {SYS_sendmmsg, CALL_SEND},        {SYS_sendfile, CALL_SEND},
    {SYS_accept, CALL_ACCEPT},        {SYS_accept4, CALL_ACCEPT},
};

void sort_syscalls(__u8 sorts[SYSCALLS_MAX])
{
    for (size_t i = 0; i < ARRAY_LENGTH(known); i++)
        if (known[i].number < SYSCALLS_MAX)
            sorts[known[i].number] = known[i].sort;
}
