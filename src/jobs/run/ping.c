#include "src/jobs/run/ping.h"

#if WITH_CURL

#include <curl/curl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/clock.h"

enum {
    TIMEOUT_SECONDS = 10,
    ATTEMPTS = 3,
    PAUSE_MILLISECONDS = 500,
    FIRST_SERVER_ERROR = 500,
};

static size_t discard(const char *bytes, size_t size, size_t count, void *context)
{
    (void)bytes;
    (void)context;
    return size * count;
}

#define SET(option, value) (curl_easy_setopt(handle, CURLOPT_##option, value) == CURLE_OK)

/* Messages leave the address out: whoever knows it can say that all is well. */
static bool request(CURL *handle, const char *address, const struct observer *observer,
                    struct error *err)
{
    if (!(SET(URL, address) && SET(TIMEOUT, (long)TIMEOUT_SECONDS) && SET(NOSIGNAL, 1L) &&
          SET(USERAGENT, "dedupbak/" DEDUPBAK_VERSION) && SET(WRITEFUNCTION, discard)))
        return fail(err, ERROR_FAILED, "libcurl refuses its settings");
    for (int attempt = 1;; attempt++) {
        const CURLcode code = curl_easy_perform(handle);
        struct error ignored = {0};
        long status = 0;
        (void)curl_easy_getinfo(handle, CURLINFO_RESPONSE_CODE, &status);
        if (code == CURLE_OK && status / 100 == 2)
            return true;
        const bool may_pass = code != CURLE_OK || status >= FIRST_SERVER_ERROR;
        if (may_pass && attempt < ATTEMPTS && clock_sleep(PAUSE_MILLISECONDS, observer, &ignored))
            continue;
        if (code != CURLE_OK)
            return fail(err, ERROR_IO, "%s", curl_easy_strerror(code));
        return fail(err, ERROR_IO, "the service answered with status %ld", status);
    }
}

static bool deliver(const char *url, const char *event, const struct observer *observer,
                    struct error *err)
{
    const size_t query = strcspn(url, "?#");
    const int path_end = (int)query - (*event && url[query - 1] == '/');
    char *address;

    if (asprintf(&address, "%.*s%s%s", path_end, url, event, url + query) < 0)
        return fail_memory(err);
    const bool has_library = curl_global_init(CURL_GLOBAL_DEFAULT) == CURLE_OK;
    CURL *handle = has_library ? curl_easy_init() : NULL;
    const bool ok = handle ? request(handle, address, observer, err)
                           : fail(err, ERROR_FAILED, "cannot start libcurl");
    curl_easy_cleanup(handle);
    if (has_library)
        curl_global_cleanup();
    free(address);
    return ok;
}

#else

static bool deliver(const char *url, const char *event, const struct observer *observer,
                    struct error *err)
{
    (void)url;
    (void)event;
    (void)observer;
    return fail(err, ERROR_UNSUPPORTED, "this dedupbak was built without libcurl");
}

#endif

void ping_send(const char *url, const char *event, const struct observer *observer)
{
    struct error cause = {0};

    if (url && !deliver(url, event, observer, &cause))
        observer_notice(observer, NOTICE_WARNING, "cannot report to ping-url: %s", cause.message);
}
