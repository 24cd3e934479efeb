// A connection to the store, with or without TLS, whose every wait has an end.
#pragma once

#include "rrl_core/fleet/store.hpp"
#include "rrl_core/system/descriptor.hpp"

#include <array>
#include <gnutls/gnutls.h>
#include <sys/socket.h>

namespace xrrl {

struct Endpoint {
    sockaddr_storage address;
    socklen_t size;
};

// At least one. Throws StoreError.
std::vector<Endpoint> endpoints_of(const StoreAddress &address);

// hiredis's own connection cannot be cancelled, and before version 1 has no TLS. All calls throw
// StoreError.
class Stream {
public:
    Stream(const StoreAddress &address, const Endpoint &endpoint, const std::string &ca_file,
           int cancel);

    // All that follows has to be done within a second.
    void set_deadline() noexcept;
    void write(std::string_view bytes);
    // At least one byte.
    std::string_view read(std::span<char> buffer);

private:
    void connect_to(const Endpoint &endpoint);
    void start_tls(const std::string &ca_file);
    [[nodiscard]] std::string tls_failure(int status) const;
    void wait_for(short events) const;
    // Repeats a read or write until it has moved something.
    template <class Step>
    std::size_t finish(short events, Step step);

    std::string host_;
    int cancel_;
    Millis deadline_ = 0;
    bool has_read_ = false;
    Descriptor socket_;
    // GnuTLS borrows it.
    std::array<gnutls_typed_vdata_st, 2> demands_{};
    std::unique_ptr<gnutls_certificate_credentials_st, void (*)(gnutls_certificate_credentials_t)>
        trusted_{nullptr, gnutls_certificate_free_credentials};
    std::unique_ptr<gnutls_session_int, void (*)(gnutls_session_t)> tls_{nullptr, gnutls_deinit};
};

} // namespace xrrl
