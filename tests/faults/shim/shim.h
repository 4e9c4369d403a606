/*
 * A library that is preloaded into dedupbak, to fail its calls and to record its changes to files.
 * Each command's environment says what is wanted:
 *
 *   FAULT_KIND         io, space, memory, flip or kill: which calls count, and what befalls them
 *   FAULT_AT           the number of the call that is struck, from 1; without it they are counted
 *   FAULT_LASTS        if set, every later call is struck too
 *   FAULT_FLIP         a seed for the choice of the bit that flips
 *   FAULT_BAD_SECTORS  "INODE OFFSET LENGTH" of a range that cannot be read
 *   FAULT_JOURNAL      a file to which each change and each sync is appended
 *   FAULT_SWALLOW      a pattern of paths whose fsync is left out; a directory's ends in a slash
 *   FAULT_SEED         decides all random bytes, so that a command can be replayed
 *   FAULT_TIME         seconds since 1970 at which time stands still, for the same reason
 *   FAULT_CLOCK        seconds by which the date is ahead, or behind; not that of files
 *
 * The file "report" receives the name and the stack of the call struck, and then the count.
 */
#ifndef TESTS_FAULTS_SHIM_SHIM_H
#define TESTS_FAULTS_SHIM_SHIM_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Begins a function that takes the place of `name`, whatever the system's headers make of that. */
#define WRAP(type, name, parameters)                                                               \
    __attribute__((visibility("default"))) type wrapped_##name parameters __asm__(#name);          \
    static void *_Atomic next_##name;                                                              \
    type wrapped_##name parameters

#define REAL(name) ((__typeof__(wrapped_##name) *)shim_next(&next_##name, #name))

void *shim_next(void *_Atomic *known, const char *name);

enum call_class {
    CALL_LOOKS = 1,
    CALL_CHANGES = 2,
    CALL_TAKES_SPACE = 4,
    CALL_ALLOCATES = 8,
    CALL_TRANSFORMS = 16,
};

/* Nothing is struck before the one or after the other. */
void fault_arm(void);
void fault_disarm(void);

/* Whether this call is to fail, in which case errno is set. */
bool fault_strikes(enum call_class class, const char *name);

/* Between these, this thread's calls are the shim's own, and pass untouched. They keep errno. */
void fault_suspend(void);
void fault_resume(void);
bool fault_is_suspended(void);

uint64_t fault_setting(const char *name);

void journal_open(void);

/*
 * A change and its record lie between journal_begin and journal_end, so that the journal has the
 * true order. If journal_begin gives false, nothing is to be recorded or ended.
 */
bool journal_begin(void);
void journal_end(void);
void journal_names(const char *event, int directory, const char *name, int new_directory,
                   const char *new_name);
void journal_file(const char *event, int fd);
bool journal_swallows(int fd);

/* Does what OpenSSL and the name service would do on first use. */
void libraries_warm_up(void);

#endif
