// A connection to the store, with or without TLS, whose every wait has an end.
#pragma once

#include "rrl_core/fleet/store.hpp"
#include "rrl_core/runtime/descriptor.hpp"

#include <gnutls/gnutls.h>
#include <optional>

struct sockaddr;

namespace xrrl {

// hiredis's own connection cannot be cancelled, and before version 1 has no TLS. All calls throw
// StoreError.
class Stream {
public:
    Stream(const StoreAddress &address, const std::string &ca_file, int cancel);

    // All that follows has to be done within a second.
    void set_deadline() noexcept;
    void write(std::string_view bytes);
    // At least one byte.
    std::string_view read(std::span<char> buffer);

private:
    void connect_to(const sockaddr &address, socklen_t size);
    void connect_by_name(const StoreAddress &address);
    void start_tls(const std::string &ca_file);
    void wait_for(short events) const;
    // Repeats a read or write until it has moved something.
    template <class Step>
    std::size_t finish(short events, Step step);

    std::string host_;
    int cancel_;
    Millis deadline_ = 0;
    std::optional<Descriptor> socket_;
    std::unique_ptr<gnutls_certificate_credentials_st, void (*)(gnutls_certificate_credentials_t)>
        trusted_{nullptr, gnutls_certificate_free_credentials};
    std::unique_ptr<gnutls_session_int, void (*)(gnutls_session_t)> tls_{nullptr, gnutls_deinit};
};

} // namespace xrrl
