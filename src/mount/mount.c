#include "src/mount/mount.h"

#if WITH_FUSE

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdlib.h>
#include <unistd.h>

#include "src/mount/requests.h"

enum {
    INTERRUPT_CHECK_MILLISECONDS = 200
};

bool mount_check(const char *directory, struct error *err)
{
    struct stat info;

    if (stat(directory, &info) != 0) {
        if (errno == ENOTCONN)
            return fail(err, ERROR_FAILED,
                        "'%s' holds a mount that was killed; remove it with fusermount3 -u",
                        directory);
        return fail_errno(err, ERROR_FAILED, "cannot mount on '%s'", directory);
    }
    if (!S_ISDIR(info.st_mode))
        return fail(err, ERROR_FAILED, "cannot mount on '%s': it is not a directory", directory);
    return true;
}

/* The store would then ask this very process for its files, and wait for ever. */
static bool check_hides_nothing(const char *mount_point, const char *needed, struct error *err)
{
    char *resolved = needed ? realpath(needed, NULL) : NULL;
    const size_t length = strcmp(mount_point, "/") == 0 ? 0 : strlen(mount_point);
    const bool hides = resolved && strncmp(resolved, mount_point, length) == 0 &&
                       (resolved[length] == '/' || resolved[length] == '\0');

    free(resolved);
    return !hides ||
           fail(err, ERROR_USAGE, "a mount on '%s' would hide '%s'; use an empty directory",
                mount_point, needed);
}

/* libfuse's own loop can miss a signal that comes just before it waits. */
static bool serve(struct fuse_session *session, const struct observer *observer, struct error *err)
{
    struct pollfd device = {.fd = fuse_session_fd(session), .events = POLLIN};
    struct fuse_buf request = {0};
    struct error interrupted = {0};
    bool ok = fcntl(device.fd, F_SETFL, O_NONBLOCK) == 0;

    while (ok && !fuse_session_exited(session) && observer_continue(observer, &interrupted)) {
        const int result = fuse_session_receive_buf(session, &request);

        if (result > 0) {
            fuse_session_process_buf(session, &request);
        } else if (result == -EAGAIN) {
            ok = poll(&device, 1, INTERRUPT_CHECK_MILLISECONDS) >= 0 || errno == EINTR;
        } else {
            errno = -result;
            ok = result == 0 || result == -EINTR;
        }
    }
    if (!ok)
        error_set_errno(err, ERROR_IO, "cannot take requests from the kernel");
    free(request.mem);
    return ok;
}

static bool mount_and_serve(struct server *server, const char *mount_point,
                            const struct mount_options *options, struct error *err)
{
    char *arguments[] = {"dedupbak", "-oro,nosuid,nodev,noatime,fsname=dedupbak,subtype=dedupbak",
                         "-oallow_other,default_permissions", NULL};
    struct fuse_args parsed = FUSE_ARGS_INIT(options->allow_other ? 3 : 2, arguments);
    struct fuse_session *session =
        fuse_session_new(&parsed, &server_operations, sizeof server_operations, server);

    fuse_opt_free_args(&parsed);
    if (!session)
        return fail(err, ERROR_FAILED, "cannot start FUSE");

    bool ok = fuse_session_mount(session, mount_point) == 0;
    if (ok) {
        options->mounted(options->context);
        ok = serve(session, server->observer, err);
        fuse_session_unmount(session);
    } else {
        error_set(err, ERROR_FAILED,
                  "cannot mount on '%s'; this needs /dev/fuse, and fusermount3 unless you are root",
                  options->directory);
    }
    fuse_session_destroy(session);
    return ok;
}

bool mount_run(struct store *store, const struct mount_options *options, enum error_code *worst,
               struct error *err)
{
    struct server server = {
        .observer = store_observer(store),
        .checks_permissions = options->allow_other,
    };
    char *mount_point = realpath(options->directory, NULL);

    if (!mount_point)
        return fail_errno(err, ERROR_FAILED, "cannot mount on '%s'", options->directory);

    const bool ok = check_hides_nothing(mount_point, store_local_directory(store), err) &&
                    check_hides_nothing(mount_point, store_state_directory(store), err) &&
                    view_open(&server.view, store, options->catalog, options->filter, err) &&
                    mount_and_serve(&server, mount_point, options, err);
    *worst = server.worst;
    view_close(&server.view);
    owned_entry_free(&server.subject);
    buffer_free(&server.reply);
    free(mount_point);
    return ok;
}

#else

bool mount_check(const char *directory, struct error *err)
{
    return fail(err, ERROR_UNSUPPORTED,
                "cannot mount on '%s': this dedupbak was built without libfuse3; "
                "build it again with libfuse3-dev installed, or use ls, cat and restore",
                directory);
}

bool mount_run(struct store *store, const struct mount_options *options, enum error_code *worst,
               struct error *err)
{
    (void)store;
    *worst = ERROR_NONE;
    return mount_check(options->directory, err);
}

#endif
