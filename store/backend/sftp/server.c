#include "store/backend/sftp/server.h"

#include <fcntl.h>
#include <unistd.h>

#include "base/file.h"

bool sftp_is_gateway(const struct sftp_server *server)
{
    return server->judge_failure != NULL;
}

bool sftp_may_prompt(void)
{
    int terminal = open("/dev/tty", O_RDONLY | O_CLOEXEC | O_NOCTTY | O_NONBLOCK);
    const bool is_ours = terminal >= 0 && tcgetpgrp(terminal) == getpgrp();

    file_release(&terminal);
    return is_ours && (isatty(STDIN_FILENO) || isatty(STDERR_FILENO));
}
