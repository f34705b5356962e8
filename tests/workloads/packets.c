/*
 * Sends UDP as fast as it can: packets ADDRESS THREADS COUNT BYTES, with COUNT for each thread and
 * BYTES in each frame. Prints the seconds that it took.
 */
#include <arpa/inet.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#define HEADERS 42 /* Ethernet, IPv4 and UDP. */
#define FRAME_MAX 1514
#define THREADS_MAX 16

static struct sockaddr_in destination = {.sin_family = AF_INET};
static long count, bytes;

/* The buffer is large so that a full queue refuses packets instead of blocking their sender. */
static void *send_all(void *unused)
{
    static const char payload[FRAME_MAX];
    int sender = socket(AF_INET, SOCK_DGRAM, 0), room = 1 << 28;

    if (sender < 0 || setsockopt(sender, SOL_SOCKET, SO_SNDBUFFORCE, &room, sizeof(room))) {
        perror("packets: socket");
        _exit(1);
    }
    for (long i = 0; i < count; i++) {
        if (sendto(sender, payload, bytes - HEADERS, 0, (struct sockaddr *)&destination,
                   sizeof(destination)) < 0) {
            perror("packets: send");
            _exit(1);
        }
    }
    close(sender);
    return unused;
}

int main(int argc, char **argv)
{
    long thread_count = argc == 5 ? strtol(argv[2], NULL, 10) : 0;
    pthread_t threads[THREADS_MAX];
    struct timespec start, end;

    if (thread_count > 0) {
        count = strtol(argv[3], NULL, 10);
        bytes = strtol(argv[4], NULL, 10);
    }
    if (bytes < HEADERS || bytes > FRAME_MAX || thread_count > THREADS_MAX ||
        inet_pton(AF_INET, argv[1], &destination.sin_addr) != 1) {
        fputs("usage: packets ADDRESS THREADS COUNT BYTES\n", stderr);
        return 2;
    }
    destination.sin_port = htons(9);
    clock_gettime(CLOCK_MONOTONIC, &start);
    for (long i = 0; i < thread_count; i++)
        if (pthread_create(&threads[i], NULL, send_all, NULL))
            return 1;
    for (long i = 0; i < thread_count; i++)
        pthread_join(threads[i], NULL);
    clock_gettime(CLOCK_MONOTONIC, &end);
    printf("%.9f\n",
           (double)(end.tv_sec - start.tv_sec) + (double)(end.tv_nsec - start.tv_nsec) / 1e9);
    return 0;
}
