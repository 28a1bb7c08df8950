// Preloaded into ersd, it makes the paths under $SHIM_DIR slow, or makes them hang.
//   SHIM_DELAY  microseconds for each open, stat and opendir
//   SHIM_HANG   a file with lines such as "read PART", "stat PART" or "list PART". While a line is there, that call
//               hangs on the paths that contain PART
#define _GNU_SOURCE
#include <dirent.h>
#include <dlfcn.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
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

// libuv calls statx by its number.
long syscall(long number, ...) {
  NEXT(syscall);
  long value[6];
  va_list rest;
  va_start(rest, number);
  for (int index = 0; index < 6; index++) value[index] = va_arg(rest, long);
  va_end(rest);
  if (number == SYS_statx) hold("stat", (const char *)value[1]);
  return next(number, value[0], value[1], value[2], value[3], value[4], value[5]);
}
