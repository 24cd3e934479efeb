/* A toy DNS server with response rate limiting. It answers every question with 500 bytes of TXT.
 *
 *     cc responder.c $(pkg-config --cflags --libs xrrl) -o responder
 *     ./responder 5300 rate-limit 20 slip 2
 */
#define _POSIX_C_SOURCE 200809L
#include <arpa/inet.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/time.h>
#include <time.h>
#include <xrrl/xrrl.h>

enum { HEADER_SIZE = 12, MAX_QUERY_SIZE = 512, STRING_SIZE = 250, RECORD_SIZE = 12 + 500 };

static void log_line(void *stream, int priority, const char *line)
{
    (void)fprintf(stream, "<%d> %s\n", priority, line);
}

/* `options` holds names and values in turn. */
static xrrl_limiter_t *make_limiter(char **options, int count)
{
    xrrl_limiter_t *limiter = NULL;
    xrrl_config_t *config = xrrl_config_new();
    xrrl_status_t status = XRRL_OK;
    xrrl_config_set_log(config, log_line, stderr);
    for (int i = 0; i + 1 < count && status == XRRL_OK; i += 2) {
        status = xrrl_config_set(config, options[i], options[i + 1]);
    }
    if (status != XRRL_OK || xrrl_limiter_new(config, &limiter) != XRRL_OK) {
        (void)fprintf(stderr, "%s\n", xrrl_config_error(config));
    }
    xrrl_config_free(config);
    return limiter;
}

/* Turns the query into its response. Returns the size, or 0 if it is no plain query. */
static size_t answer(uint8_t *message, size_t size)
{
    static const uint8_t header[] = {0x84, 0, 0, 1, 0, 1, 0, 0, 0, 0};
    static const uint8_t record[] = {0xc0, 12, 0, 16, 0, 1, 0, 0, 0, 60, 500 >> 8, 500 & 255};
    size_t end = HEADER_SIZE;
    while (end < size && message[end] != 0) {
        end += message[end] + 1U;
    }
    end += 5; /* The root label, type and class. */
    if (end > size || (message[2] & 0xf8) != 0) {
        return 0;
    }
    memcpy(message + 2, header, sizeof header);
    memcpy(message + end, record, sizeof record);
    uint8_t *text = message + end + sizeof record;
    memset(text, 'x', RECORD_SIZE - sizeof record);
    text[0] = text[STRING_SIZE] = STRING_SIZE - 1;
    return end + RECORD_SIZE;
}

static void serve_one(int server, xrrl_limiter_t *limiter)
{
    uint8_t message[MAX_QUERY_SIZE + RECORD_SIZE];
    struct sockaddr_storage storage;
    struct sockaddr *client = (struct sockaddr *)&storage;
    socklen_t client_size = sizeof storage;
    const ssize_t received = recvfrom(server, message, MAX_QUERY_SIZE, 0, client, &client_size);
    if (received < HEADER_SIZE) {
        return;
    }
    const xrrl_query_t query = {.struct_size = sizeof query,
                                .size = (uint32_t)received,
                                .client = client,
                                .transport = XRRL_UDP};
    if (xrrl_admit_request(limiter, &query, NULL) == XRRL_DROP) {
        return;
    }
    size_t size = answer(message, (size_t)received);
    if (size != 0) {
        size =
            xrrl_slip(message, size, xrrl_decide_wire(limiter, &query, message, size, NULL, NULL));
    }
    if (size != 0) {
        sendto(server, message, size, 0, client, client_size);
    }
}

int main(int argc, char **argv)
{
    if (argc < 2 || argc % 2 != 0) {
        (void)fprintf(stderr, "usage: responder PORT [OPTION VALUE]...\n");
        return 2;
    }
    xrrl_limiter_t *limiter = make_limiter(argv + 2, argc - 2);
    if (limiter == NULL) {
        return 1;
    }
    const struct sockaddr_in address = {.sin_family = AF_INET,
                                        .sin_port = htons((uint16_t)strtol(argv[1], NULL, 10)),
                                        .sin_addr = {htonl(INADDR_LOOPBACK)}};
    const int server = socket(AF_INET, SOCK_DGRAM, 0);
    if (bind(server, (const struct sockaddr *)&address, sizeof address) != 0) {
        perror("bind");
        return 1;
    }
    (void)fprintf(stderr, "listening\n");
    /* A real server does its upkeep in another thread. */
    const struct timeval patience = {.tv_sec = 1};
    setsockopt(server, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience);
    for (time_t maintained = 0;;) {
        serve_one(server, limiter);
        if (time(NULL) != maintained) {
            maintained = time(NULL);
            xrrl_limiter_maintain(limiter);
        }
    }
}
