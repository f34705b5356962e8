/*
 * Mounts over FILE a file of zeros whose reads and writes queue for servers of a known speed:
 * slow_file FILE SERVERS SECONDS [exponential]. A loop device on it is a disk that costs no CPU.
 */
#define FUSE_USE_VERSION 34
#include <errno.h>
#include <fuse3/fuse_lowlevel.h>
#include <math.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <time.h>

#define FILE_SIZE (64 << 20)
#define JOBS_MAX 1024

struct job {
    fuse_req_t request;
    size_t size;
    int is_write;
    double end;
};

static struct job jobs[JOBS_MAX];
static size_t job_count;
static double free_from[JOBS_MAX], service_time;
static long server_count;
static int is_exponential;

static double now(void)
{
    struct timespec time;

    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}

static void add_job(fuse_req_t request, size_t size, int is_write)
{
    double *server = free_from;

    if (job_count == JOBS_MAX) {
        fuse_reply_err(request, EBUSY);
        return;
    }
    for (long i = 1; i < server_count; i++)
        if (free_from[i] < *server)
            server = &free_from[i];
    *server = fmax(*server, now()) + service_time * (is_exponential ? -log(1 - drand48()) : 1);
    jobs[job_count++] = (struct job){request, size, is_write, *server};
}

/* Returns the seconds until the next job ends. */
static double finish_jobs(void)
{
    static char zeros[1 << 20];
    double next = now() + 1;

    for (size_t i = job_count; i-- > 0;) {
        if (jobs[i].end > now()) {
            next = fmin(next, jobs[i].end);
            continue;
        }
        if (jobs[i].is_write)
            fuse_reply_write(jobs[i].request, jobs[i].size);
        else
            fuse_reply_buf(jobs[i].request, zeros, jobs[i].size);
        jobs[i] = jobs[--job_count];
    }
    return fmax(0, next - now());
}

static void start(void *context, struct fuse_conn_info *connection)
{
    (void)context;
    connection->max_background = connection->congestion_threshold = JOBS_MAX;
}

static void describe(fuse_req_t request, fuse_ino_t inode, struct fuse_file_info *file)
{
    (void)file;
    fuse_reply_attr(
        request, &(struct stat){.st_ino = inode, .st_mode = S_IFREG | 0600, .st_size = FILE_SIZE},
        1e6);
}

static void read_file(fuse_req_t request, fuse_ino_t inode, size_t size, off_t offset,
                      struct fuse_file_info *file)
{
    (void)inode, (void)offset, (void)file;
    add_job(request, size, 0);
}

static void write_file(fuse_req_t request, fuse_ino_t inode, const char *bytes, size_t size,
                       off_t offset, struct fuse_file_info *file)
{
    (void)inode, (void)bytes, (void)offset, (void)file;
    add_job(request, size, 1);
}

static void sync_file(fuse_req_t request, fuse_ino_t inode, int data_only,
                      struct fuse_file_info *file)
{
    (void)inode, (void)data_only, (void)file;
    /* An empty read's reply is the same as a plain success. */
    add_job(request, 0, 0);
}

static void serve(struct fuse_session *session)
{
    struct pollfd kernel = {.fd = fuse_session_fd(session), .events = POLLIN};
    struct fuse_buf buffer = {0};

    for (;;) {
        struct timespec wait = {.tv_nsec = (long)(fmin(finish_jobs(), 0.9) * 1e9)};

        if (ppoll(&kernel, 1, &wait, NULL) <= 0)
            continue;
        if (fuse_session_receive_buf(session, &buffer) <= 0)
            break;
        fuse_session_process_buf(session, &buffer);
    }
    free(buffer.mem);
}

int main(int count, char **words)
{
    static const struct fuse_lowlevel_ops operations = {.init = start,
                                                        .getattr = describe,
                                                        .read = read_file,
                                                        .write = write_file,
                                                        .fsync = sync_file};
    struct fuse_args arguments = FUSE_ARGS_INIT(1, words);
    struct fuse_session *session;

    server_count = count > 3 ? strtol(words[2], NULL, 10) : 0;
    if (server_count < 1 || server_count > JOBS_MAX) {
        fputs("Usage: slow_file FILE SERVERS SECONDS [exponential]\n", stderr);
        return 2;
    }
    service_time = strtod(words[3], NULL);
    is_exponential = count > 4;
    session = fuse_session_new(&arguments, &operations, sizeof(operations), NULL);
    if (!session || fuse_session_mount(session, words[1]) || prctl(PR_SET_TIMERSLACK, 1))
        return 1;
    puts("ready");
    fflush(stdout);
    serve(session);
    return 0;
}
