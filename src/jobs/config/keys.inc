/*
 * The keys of dedupbak-config(5), but for the rules of a policy. The includer defines the rows:
 *
 *   KEY(name, type, member of struct job, traits, letter, value's name, help)
 *   SWITCH(name, member, traits, letter, help)
 *       are also options of `schedule add`, and a SWITCH is one without a value.
 *   COMMON_KEY(name, type, member, traits)
 *       has an option that other commands share.
 */
KEY("every", VALUE_EVERY, timetable, SUBJECT_TIMETABLE, 0, "PERIOD",
    "run hourly, daily, weekly, monthly, or as in 6h or 2d, catching up")
KEY("cron", VALUE_CRON, timetable, SUBJECT_TIMETABLE, 0, "EXPR",
    "run at these times, such as '30 2 * * *'")
KEY("max-age", VALUE_DURATION, max_age, 0, 0, "DURATION",
    "the job is overdue if its last success is older than this")

COMMON_KEY("repository", VALUE_LOCATION, repository.location, 0)
COMMON_KEY("password-file", VALUE_PATH, repository.password_file, SUBJECT_PASSWORD)
COMMON_KEY("password-command", VALUE_COMMAND, repository.password_command, SUBJECT_PASSWORD)
SWITCH("optional-repository", repository_is_optional, 0, 0,
       "while the repository is away, skip runs quietly, up to --max-age")
COMMON_KEY("limit-upload", VALUE_RATE, upload_limit, 0)
COMMON_KEY("limit-download", VALUE_RATE, download_limit, 0)

COMMON_KEY("source", VALUE_PATH, sources, SUBJECT_SOURCE | KEY_REPEATS | KEY_NO_DEFAULT)
KEY("files-from", VALUE_PATH, files_from, SUBJECT_SOURCE | KEY_REPEATS | KEY_NO_DEFAULT | KEY_RARE,
    0, "FILE", "also save the paths listed in FILE")
KEY("dump", VALUE_DUMP, dumps, KEY_REPEATS | KEY_NO_DEFAULT, 0, "NAME=COMMAND",
    "also save what this shell command prints, as the file NAME")
KEY("command", VALUE_COMMAND, command, SUBJECT_SOURCE | KEY_NO_DEFAULT | KEY_RARE, 0, "COMMAND",
    "save what this shell command prints, in place of paths")
KEY("file-name", VALUE_TEXT, file_name, KEY_RARE, 0, "NAME", "under this name (default: the job's)")
KEY("filesystem-snapshot", VALUE_FREEZER, freezes, KEY_RARE, 0, "KIND",
    "with btrfs, save a frozen state of the paths")

KEY("exclude", VALUE_TEXT, excludes, KEY_REPEATS, 'e', "PATTERN", "leave out what matches")
KEY("exclude-from", VALUE_PATH, exclude_from, KEY_REPEATS, 0, "FILE", "take patterns from FILE")
SWITCH("exclude-caches", exclude_caches, 0, 0,
       "leave out the contents of directories with a CACHEDIR.TAG")
KEY("exclude-if-present", VALUE_MARKER, exclude_markers, KEY_REPEATS | KEY_RARE, 0, "NAME",
    "leave out the contents of directories that hold NAME")
KEY("exclude-larger-than", VALUE_LIMIT, size_limit, 0, 0, "SIZE", "leave out larger files")
SWITCH("one-file-system", one_file_system, 0, 'x', "do not enter other file systems")
SWITCH("ignore-inode", ignore_inode, KEY_RARE, 0,
       "take a file for unchanged if its size and mtime are")
SWITCH("skip-if-unchanged", skip_if_unchanged, KEY_RARE, 0,
       "make no snapshot if nothing has changed")
KEY("as", VALUE_PATH, as, KEY_RARE, 0, "PATH", "record the source under PATH")
KEY("host", VALUE_TEXT, host, KEY_RARE, 0, "NAME", "record this host name")
KEY("tag", VALUE_TEXT, tags, KEY_REPEATS, 0, "TAG", "tag the snapshots")
KEY("compression", VALUE_COMPRESSION, compression, KEY_RARE, 0, "HOW", "zstd[:N], zlib[:N] or none")
SWITCH("no-delta", no_delta, KEY_RARE, 0, "store changed chunks whole, and read no old ones")
KEY("digest", VALUE_DIGEST, digest, KEY_RARE, 0, "KIND", "the chunk digest")
KEY("digest-memory", VALUE_SIZE, digest_memory, KEY_RARE, 0, "SIZE", "the memory that fbf may use")

KEY("copy-to", VALUE_LOCATION, copy.location, 0, 0, "REPO",
    "copy the snapshots there after each run")
KEY("copy-password-file", VALUE_PATH, copy.password_file,
    SUBJECT_COPY_PASSWORD | KEY_NEEDS_COPY | KEY_RARE, 0, "FILE",
    "if the copy has a password of its own")
KEY("copy-password-command", VALUE_COMMAND, copy.password_command,
    SUBJECT_COPY_PASSWORD | KEY_NEEDS_COPY | KEY_RARE, 0, "COMMAND", "likewise")
SWITCH("copy-keeps-all", copy_keeps_all, KEY_NEEDS_COPY, 0, "forget nothing in the copy")
SWITCH("optional-copy", copy_is_optional, KEY_NEEDS_COPY, 0,
       "while the copy is away, go without, up to --max-age")
KEY("copy-check-slices", VALUE_COUNT, copy_check_slices, KEY_NEEDS_COPY | KEY_RARE, 0, "N",
    "in place of --check-slices, for the copy")

KEY("before", VALUE_COMMAND, before, 0, 0, "COMMAND", "run this first")
KEY("after", VALUE_COMMAND, after, 0, 0, "COMMAND", "run this last, whatever happened")
KEY("on-failure", VALUE_COMMAND, on_failure, 0, 0, "COMMAND", "run this if something is wrong")
KEY("ping-url", VALUE_URL, ping_url, KEY_NO_DEFAULT, 0, "URL",
    "report start, success and failure to a heartbeat service")
KEY("environment", VALUE_VARIABLE, environment, KEY_REPEATS | KEY_RARE, 0, "NAME=VALUE",
    "set a variable for the job")

KEY("check-slices", VALUE_COUNT, check_slices, KEY_RARE, 0, "N",
    "read all data once in N runs (default: 30); 0 for never")
KEY("prune", VALUE_SWITCH, prunes, KEY_RARE, 0, "yes|no",
    "with no, forget but leave pruning to others")
KEY("max-unused", VALUE_PERCENT, max_unused, KEY_RARE, 0, "PERCENT",
    "the unused data that prune leaves")
KEY("min-age", VALUE_AGE, policy.min_age_seconds, KEY_RARE, 0, "DURATION",
    "forget and prune nothing that was stored or forgotten since")
COMMON_KEY("keep-oldest", VALUE_SWITCH, policy.keeps_oldest, 0)
COMMON_KEY("time-zone", VALUE_ZONE, time_zone, 0)
