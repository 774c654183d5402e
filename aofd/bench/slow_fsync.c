/* Loaded with LD_PRELOAD, this makes every fsync and fdatasync take DELAY_NS longer. */
#define _GNU_SOURCE
#include <errno.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

static int delayed(long call, int fd)
{
    struct timespec left = {DELAY_NS / 1000000000, DELAY_NS % 1000000000};

    while (nanosleep(&left, &left) != 0 && errno == EINTR)
        continue;
    return syscall(call, fd);
}

int fsync(int fd) { return delayed(SYS_fsync, fd); }

int fdatasync(int fd) { return delayed(SYS_fdatasync, fd); }
