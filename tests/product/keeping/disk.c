/* A disk for LD_PRELOAD, which misbehaves on request and notes what a power cut would leave.
 *
 * It concerns the files under $DISK/state. The word in $DISK/mode says how it behaves just now.
 * What has been synced is in $DISK/synced, by inode: a file's bytes, or a folder's entries. */
#define _GNU_SOURCE
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

static char *on_disk(char *path, const char *name, unsigned long long inode) {
    snprintf(path, PATH_MAX, inode ? "%s/%s%llu" : "%s/%s", getenv("DISK"), name, inode);
    return path;
}

/* Gives the descriptor's path too. */
static int is_ours(int fd, char *path) {
    char link[32], state[PATH_MAX];
    snprintf(link, sizeof link, "/proc/self/fd/%d", fd);
    ssize_t length = readlink(link, path, PATH_MAX - 1);
    path[length < 0 ? 0 : length] = 0;
    on_disk(state, "state", 0);
    return !strncmp(path, state, strlen(state));
}

static int is(const char *wanted) {
    char path[PATH_MAX], mode[32] = "";
    FILE *file = fopen(on_disk(path, "mode", 0), "r");
    if (!file) return 0;
    int has_word = fscanf(file, "%31s", mode) == 1;
    fclose(file);
    return has_word && !strcmp(mode, wanted);
}

static int fail(int cause) {
    errno = cause;
    return -1;
}

ssize_t pwrite64(int fd, const void *bytes, size_t length, off64_t at) {
    char path[PATH_MAX];
    if (is_ours(fd, path)) {
        if (is("full")) return fail(ENOSPC);
        if (is("failing")) return fail(EIO);
        if (is("short") && length > 100) length = 100;
        if (is("torn") && length > 100) {
            syscall(SYS_pwrite64, fd, bytes, length / 2, at);
            kill(getpid(), SIGKILL);
        }
    }
    return syscall(SYS_pwrite64, fd, bytes, length, at);
}

ssize_t pwrite(int fd, const void *bytes, size_t length, off_t at) {
    return pwrite64(fd, bytes, length, at);
}

/* A second link keeps the inode's number from being used again. */
static void hold(int folder, const char *name, unsigned long long inode) {
    char held[PATH_MAX];
    if (linkat(folder, name, AT_FDCWD, on_disk(held, "synced/held-", inode), 0) && errno != EEXIST) abort();
}

static void copy_entries(const char *path, FILE *to) {
    DIR *folder = opendir(path);
    struct stat found;
    for (struct dirent *entry; (entry = readdir(folder));) {
        if (entry->d_name[0] == '.' || fstatat(dirfd(folder), entry->d_name, &found, 0)) continue;
        if (S_ISREG(found.st_mode)) hold(dirfd(folder), entry->d_name, found.st_ino);
        const char *kind = S_ISDIR(found.st_mode) ? "folder" : "file";
        fprintf(to, "%s %s %llu\n", entry->d_name, kind, (unsigned long long)found.st_ino);
    }
    closedir(folder);
}

/* Through the caller's descriptor, since closing another would drop its locks. */
static void copy_bytes(int fd, FILE *to) {
    char bytes[1 << 16];
    off_t at = 0;
    for (ssize_t length; (length = pread(fd, bytes, sizeof bytes, at)) > 0; at += length) fwrite(bytes, 1, length, to);
}

int fsync(int fd) {
    char path[PATH_MAX], draft[PATH_MAX], copy[PATH_MAX];
    struct stat found;
    if (!is_ours(fd, path) || is("lying")) return 0;
    if (is("sync-failing")) return fail(EIO);
    if (is("stuck")) mkdir(on_disk(copy, "is-stuck", 0), 0700);
    while (is("stuck")) usleep(1000);

    FILE *to = fopen(on_disk(draft, "synced/draft", 0), "w");
    if (!to || fstat(fd, &found)) abort();
    if (S_ISDIR(found.st_mode)) {
        copy_entries(path, to);
    } else {
        hold(AT_FDCWD, path, found.st_ino);
        copy_bytes(fd, to);
    }
    fclose(to);
    return rename(draft, on_disk(copy, S_ISDIR(found.st_mode) ? "synced/folder-" : "synced/file-", found.st_ino));
}

int fdatasync(int fd) {
    return fsync(fd);
}
