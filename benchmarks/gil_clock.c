/* Preloaded into a process by serial_share.py: adds up the CPU time of the main thread, and that of the other
 * threads while they hold Python's GIL.
 *
 * CPython signals one condition variable whenever a thread takes the GIL, and another whenever it lets go.
 * Its first signal is a taking, and the other variable lies just before that one, with a mutex between.
 */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

static pthread_cond_t *on_taking, *on_letting_go;
static long long held_by_workers, takings, lettings_go; /* The GIL's own mutex guards them. */
static __thread long long taken_at;
static __thread int is_main;

static long long nanoseconds(clockid_t clock) {
    struct timespec now;
    clock_gettime(clock, &now);
    return now.tv_sec * 1000000000LL + now.tv_nsec;
}

int pthread_cond_signal(pthread_cond_t *condition) {
    static int (*real)(pthread_cond_t *);
    if (!real) {
        real = dlsym(RTLD_NEXT, "pthread_cond_signal");
        if (dlsym(RTLD_DEFAULT, "Py_Initialize")) {
            on_taking = condition;
            on_letting_go = (pthread_cond_t *)((char *)condition - sizeof(pthread_mutex_t)) - 1;
        }
    }
    if (condition == on_taking) {
        takings++;
        if (!is_main) taken_at = nanoseconds(CLOCK_THREAD_CPUTIME_ID);
    } else if (condition == on_letting_go) {
        lettings_go++;
        if (!is_main) held_by_workers += nanoseconds(CLOCK_THREAD_CPUTIME_ID) - taken_at;
    }
    return real(condition);
}

__attribute__((constructor)) static void start(void) { is_main = 1; }

__attribute__((destructor)) static void report(void) {
    FILE *out = fopen(getenv("GIL_CLOCK_REPORT"), "w");
    long long main_thread = nanoseconds(CLOCK_THREAD_CPUTIME_ID), all = nanoseconds(CLOCK_PROCESS_CPUTIME_ID);
    fprintf(out, "%lld %lld %lld %lld %lld\n", all, main_thread, held_by_workers, takings, lettings_go);
    fclose(out);
}
