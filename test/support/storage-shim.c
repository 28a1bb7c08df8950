// Preloaded into ersd, it makes the paths under $SHIM_DIR slow or odd, or makes them hang.
//   SHIM_DELAY  microseconds for each open, stat and opendir
//   SHIM_HANG   a file with lines such as "read PART", "stat PART" or "list PART". While a line is there, that call
//               hangs on the paths that contain PART. With "absent" such a file is listed but not found, with
//               "nosize" its size is 0, with "future" its ctime is years ahead, and with "twin" its inode is 7
#define _GNU_SOURCE
#include <dirent.h>
#include <dlfcn.h>
#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#define NEXT(name) static __typeof__(name) *next; if (!next) next = dlsym(RTLD_NEXT, #name)
#define DESCRIPTORS 4096

static char *opened[DESCRIPTORS];

static int concerns(const char *path) {
  const char *folder = getenv("SHIM_DIR");
  return path && folder && strstr(path, folder) == path;
}

static int is_listed(const char *call, const char *path) {
  char kind[8], part[256];
  int found = 0;
  FILE *rules = getenv("SHIM_HANG") ? fopen(getenv("SHIM_HANG"), "r") : NULL;
  while (rules && fscanf(rules, "%7s %255s", kind, part) == 2) found |= !strcmp(kind, call) && strstr(path, part);
  if (rules) fclose(rules);
  return found;
}

static void hold(const char *call, const char *path) {
  if (!concerns(path)) return;
  if (getenv("SHIM_DELAY") && strcmp(call, "read")) usleep(atoi(getenv("SHIM_DELAY")));
  while (is_listed(call, path)) usleep(100000);
}

int open64(const char *path, int flags, ...) {
  NEXT(open64);
  va_list rest;
  va_start(rest, flags);
  hold("open", path);
  if (concerns(path) && is_listed("absent", path)) return errno = ENOENT, -1;
  int descriptor = next(path, flags, va_arg(rest, int));
  va_end(rest);
  if (descriptor < 0 || descriptor >= DESCRIPTORS) return descriptor;
  free(opened[descriptor]);
  opened[descriptor] = getenv("SHIM_HANG") && concerns(path) ? strdup(path) : NULL;
  return descriptor;
}

ssize_t read(int descriptor, void *buffer, size_t length) {
  NEXT(read);
  char *path = descriptor >= 0 && descriptor < DESCRIPTORS ? opened[descriptor] : NULL;
  if (path) {
    opened[descriptor] = NULL;
    hold("read", path);
    free(path);
  }
  return next(descriptor, buffer, length);
}

DIR *opendir(const char *path) {
  NEXT(opendir);
  hold("list", path);
  return next(path);
}

static long distort(const char *path, struct statx *found) {
  if (is_listed("absent", path)) return errno = ENOENT, -1;
  if (is_listed("nosize", path)) found->stx_size = 0;
  if (is_listed("future", path)) found->stx_ctime.tv_sec += 100000000;
  if (is_listed("twin", path) && S_ISDIR(found->stx_mode)) {
    found->stx_ino = 7;
    found->stx_btime = (struct statx_timestamp){0};
  }
  return 0;
}

// libuv calls statx by its number.
long syscall(long number, ...) {
  NEXT(syscall);
  long value[6];
  va_list rest;
  va_start(rest, number);
  for (int index = 0; index < 6; index++) value[index] = va_arg(rest, long);
  va_end(rest);
  if (number == SYS_statx) hold("stat", (const char *)value[1]);
  long result = next(number, value[0], value[1], value[2], value[3], value[4], value[5]);
  if (number != SYS_statx || result != 0) return result;
  const char *path = value[0] >= 0 && value[0] < DESCRIPTORS ? opened[value[0]] : (const char *)value[1];
  return concerns(path) ? distort(path, (struct statx *)value[4]) : 0;
}
