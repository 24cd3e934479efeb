#include "rrl_core/fleet/redis/stream.hpp"

#include "rrl_core/base/text.hpp"
#include "rrl_core/system/system.hpp"

#include <algorithm>
#include <cstring>
#include <gnutls/x509.h>
#include <netdb.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sys/un.h>

namespace xrrl {
namespace {

void check_tls(int status, const char *context = "TLS: ")
{
    if (status < 0) {
        throw StoreError(context + std::string(gnutls_strerror(status)));
    }
}

std::string certificate_problem(gnutls_session_t session)
{
    const unsigned status = gnutls_session_get_verify_cert_status(session);
    return (status & GNUTLS_CERT_SIGNER_NOT_FOUND) != 0 ? "is from an authority that is not trusted"
           : (status & GNUTLS_CERT_UNEXPECTED_OWNER) != 0 ? "is for another name"
           : (status & GNUTLS_CERT_PURPOSE_MISMATCH) != 0 ? "is not for a server"
           : (status & GNUTLS_CERT_EXPIRED) != 0          ? "has expired"
                                                          : "is not valid";
}

} // namespace

std::vector<Endpoint> endpoints_of(const StoreAddress &address)
{
    std::vector<Endpoint> endpoints;
    const auto add = [&endpoints](const void *bytes, socklen_t size) {
        std::memcpy(&endpoints.emplace_back(Endpoint{.size = size}).address, bytes, size);
    };
    if (address.scheme == StoreAddress::Scheme::unix_socket) {
        sockaddr_un path{.sun_family = AF_UNIX};
        address.host.copy(path.sun_path, sizeof path.sun_path - 1);
        add(&path, sizeof path);
        return endpoints;
    }
    const addrinfo wanted{.ai_flags = AI_NUMERICSERV, .ai_socktype = SOCK_STREAM};
    addrinfo *found = nullptr;
    if (const int status = getaddrinfo(address.host.c_str(), std::to_string(address.port).c_str(),
                                       &wanted, &found)) {
        throw StoreError(std::string("the name does not resolve: ") + gai_strerror(status));
    }
    const std::unique_ptr<addrinfo, void (*)(addrinfo *)> freed(found, freeaddrinfo);
    for (const addrinfo *entry = found; entry != nullptr; entry = entry->ai_next) {
        add(entry->ai_addr, entry->ai_addrlen);
    }
    // Name servers rotate them, and all members are to settle on the same.
    std::ranges::sort(endpoints, [](const Endpoint &one, const Endpoint &other) {
        return std::memcmp(&one.address, &other.address, sizeof one.address) < 0;
    });
    return endpoints;
}

Stream::Stream(const StoreAddress &address, const Endpoint &endpoint, const std::string &ca_file,
               int cancel)
    : host_(address.host), cancel_(cancel),
      socket_(socket(endpoint.address.ss_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0))
{
    connect_to(endpoint);
    if (address.scheme != StoreAddress::Scheme::unix_socket) {
        const int on = 1;
        setsockopt(socket_.get(), IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
    }
    if (address.scheme == StoreAddress::Scheme::tls) {
        start_tls(ca_file);
    }
}

void Stream::set_deadline() noexcept
{
    deadline_ = monotonic_now() + one_second;
}

void Stream::wait_for(short events) const
{
    std::array<pollfd, 2> watched{{{socket_.get(), events, 0}, {cancel_, POLLIN, 0}}};
    const Millis left = deadline_ - std::min(deadline_, monotonic_now());
    if (left == 0 || poll(watched.data(), watched.size(), static_cast<int>(left)) == 0) {
        throw StoreError("no answer within a second");
    }
    if (watched[1].revents != 0) {
        throw StoreError("cancelled");
    }
}

void Stream::connect_to(const Endpoint &endpoint)
{
    const auto *address = reinterpret_cast<const sockaddr *>(&endpoint.address);
    int cause =
        socket_.get() < 0 || connect(socket_.get(), address, endpoint.size) != 0 ? errno : 0;
    set_deadline();
    if (cause == EINPROGRESS) {
        wait_for(POLLOUT);
        socklen_t cause_size = sizeof cause;
        getsockopt(socket_.get(), SOL_SOCKET, SO_ERROR, &cause, &cause_size);
    }
    if (cause != 0) {
        throw StoreError(system_message(cause));
    }
}

void Stream::start_tls(const std::string &ca_file)
{
    gnutls_certificate_credentials_t trusted = nullptr;
    check_tls(gnutls_certificate_allocate_credentials(&trusted));
    trusted_.reset(trusted);
    if (ca_file.empty()) {
        check_tls(gnutls_certificate_set_x509_system_trust(trusted), "the system's certificates: ");
    } else if (gnutls_certificate_set_x509_trust_file(trusted, ca_file.c_str(),
                                                      GNUTLS_X509_FMT_PEM) <= 0) {
        throw StoreError("fleet-ca-file " + printable(ca_file) + ": no certificate can be read");
    }

    gnutls_session_t session = nullptr;
    check_tls(gnutls_init(&session, GNUTLS_CLIENT | GNUTLS_NONBLOCK | GNUTLS_NO_SIGNAL));
    tls_.reset(session);
    check_tls(gnutls_set_default_priority(session));
    check_tls(gnutls_credentials_set(session, GNUTLS_CRD_CERTIFICATE, trusted));
    // Neither a certificate nor the handshake has a name's final dot.
    if (host_.ends_with('.')) {
        host_.pop_back();
    }
    if (!Address::parse(host_)) {
        check_tls(gnutls_server_name_set(session, GNUTLS_NAME_DNS, host_.data(), host_.size()));
    }
    static unsigned char for_servers[] = GNUTLS_KP_TLS_WWW_SERVER;
    demands_ = {{{GNUTLS_DT_DNS_HOSTNAME, reinterpret_cast<unsigned char *>(host_.data()), 0},
                 {GNUTLS_DT_KEY_PURPOSE_OID, for_servers, 0}}};
    gnutls_session_set_verify_cert2(session, demands_.data(),
                                    static_cast<unsigned>(demands_.size()), 0);
    gnutls_transport_set_int(session, socket_.get());
    set_deadline();
    finish(POLLIN, [session] {
        const int status = gnutls_handshake(session);
        if (status == GNUTLS_E_CERTIFICATE_VERIFICATION_ERROR) {
            throw StoreError("its certificate " + certificate_problem(session));
        }
        return status == 0 ? 1 : status;
    });
}

std::string Stream::tls_failure(int status) const
{
    // It says so by an alert or by hanging up, in TLS 1.3 only after the handshake.
    if (!has_read_ && gnutls_certificate_client_get_request_status(tls_.get()) != 0) {
        return "it wants a client certificate; give it tls-auth-clients no";
    }
    if (status == 0 || status == GNUTLS_E_PREMATURE_TERMINATION) {
        return "it closed the connection";
    }
    const char *alert = status == GNUTLS_E_FATAL_ALERT_RECEIVED
                            ? gnutls_alert_get_name(gnutls_alert_get(tls_.get()))
                            : nullptr;
    return std::string("TLS: ") + (alert != nullptr ? alert : gnutls_strerror(status));
}

template <class Step>
std::size_t Stream::finish(short events, Step step)
{
    for (;;) {
        const ssize_t result = step();
        if (result > 0) {
            return static_cast<std::size_t>(result);
        }
        if (tls_) {
            const auto status = static_cast<int>(result);
            if (status == 0 || gnutls_error_is_fatal(status) != 0) {
                throw StoreError(tls_failure(status));
            }
            events = gnutls_record_get_direction(tls_.get()) == 0 ? POLLIN : POLLOUT;
        } else if (result == 0) {
            throw StoreError("it closed the connection");
        } else if (errno != EAGAIN && errno != EINTR) {
            throw StoreError(system_message(errno));
        }
        wait_for(events);
    }
}

void Stream::write(std::string_view bytes)
{
    while (!bytes.empty()) {
        bytes.remove_prefix(finish(POLLOUT, [&] {
            return tls_ ? gnutls_record_send(tls_.get(), bytes.data(), bytes.size())
                        : send(socket_.get(), bytes.data(), bytes.size(), MSG_NOSIGNAL);
        }));
    }
}

std::string_view Stream::read(std::span<char> buffer)
{
    const std::size_t size = finish(POLLIN, [&] {
        return tls_ ? gnutls_record_recv(tls_.get(), buffer.data(), buffer.size())
                    : recv(socket_.get(), buffer.data(), buffer.size(), 0);
    });
    has_read_ = true;
    return {buffer.data(), size};
}

} // namespace xrrl
