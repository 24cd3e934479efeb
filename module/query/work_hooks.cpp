#include "module/query/work_hooks.hpp"

#include "module/load/instance.hpp"
#include "module/query/query_view.hpp"
#include "module/query/worker_state.hpp"

#include <sys/socket.h>

namespace xrrl {
namespace {

// A connection that has carried a query. Knot does not say whether its work is a handshake, nor for
// which connection it is. TLS is known by its socket, and QUIC by its address and port.
class KeptConnection {
public:
    KeptConnection(const Instance &instance, const knotd_qdata_params_t &params,
                   const Query &query) noexcept
    {
        // Both families have the port in one place.
        std::uint64_t id = reinterpret_cast<const sockaddr_in *>(params.remote)->sin_port;
        if (socklen_t size = sizeof id; query.transport == Transport::stream) {
            getsockopt(params.socket, SOL_SOCKET, SO_COOKIE, &id, &size);
        }
        const std::uint64_t hash = KeyHash(instance.limiter.tables.secret)
                                       .network(query.client)
                                       .label(id, params.proto)
                                       .finish();
        place_ = &tags[hash % tags.size()];
        tag_ = static_cast<std::uint32_t>(hash >> 32) | 1;
    }

    [[nodiscard]] bool is_known() const noexcept
    {
        return place_->load(std::memory_order_relaxed) == tag_;
    }
    void set_known(bool known) const noexcept
    {
        place_->store(known ? tag_ : 0, std::memory_order_relaxed);
    }

private:
    // Relaxed: a connection that loses its place is charged until its next query.
    static inline std::array<std::atomic<std::uint32_t>, 1U << 16> tags{};

    std::atomic<std::uint32_t> *place_;
    std::uint32_t tag_;
};

// A handshake's signature takes longer than this, and an acknowledgement far less.
constexpr std::uint64_t least_handshake_microseconds = 100;

bool is_timed(const Instance &instance, const knotd_qdata_params_t &params, Query &query) noexcept
{
    const Rules &rules = instance.limiter.rules;
    if (params.proto == KNOTD_QUERY_PROTO_UDP ||
        (params.proto == KNOTD_QUERY_PROTO_TCP && rules.limits.times_handshakes_only) ||
        !read_client(params, rules, query)) {
        return false;
    }
    query.now = monotonic_now();
    return true;
}

bool before_work(const knotd_qdata_params_t &params, knotd_mod_t *mod) noexcept
{
    Instance &instance = LoadedModule::of(mod).instance();
    Query query;
    if (!is_timed(instance, params, query)) {
        return true;
    }
    const Rules &rules = instance.limiter.rules;
    const bool is_kept =
        rules.limits.times_handshakes_only && KeptConnection(instance, params, query).is_known();
    const Decision decision = is_kept ? Decision{} : instance.limiter.admit_work(query);
    if (decision.limited()) {
        instance.record(decision, query, nullptr, [] { return Destination{}; });
    }
    WorkerState &worker = WorkerState::of(query.worker);
    worker.work_started_ns = clock_nanoseconds(CLOCK_THREAD_CPUTIME_ID);
    worker.work_started_at = query.now;
    worker.has_served_stream = false;
    return !decision.limited() || rules.dry_run;
}

void after_work(const knotd_qdata_params_t &params, knotd_mod_t *mod, bool authorized) noexcept
{
    const Instance &instance = LoadedModule::of(mod).instance();
    Query query;
    if (!is_timed(instance, params, query)) {
        return;
    }
    const WorkerState &worker = WorkerState::of(query.worker);
    // A reload between the two hooks brings an instance that has not seen the beginning.
    if (worker.work_started_at < instance.module.loaded_at) {
        return;
    }
    const std::uint64_t microseconds =
        (clock_nanoseconds(CLOCK_THREAD_CPUTIME_ID) - worker.work_started_ns) / 1000;
    if (instance.limiter.rules.limits.times_handshakes_only) {
        // Costly work without a query means that the port is being used for a new handshake.
        const KeptConnection connection(instance, params, query);
        const bool was_known = connection.is_known();
        if (was_known &&
            (worker.has_served_stream || microseconds < least_handshake_microseconds)) {
            return;
        }
        if (was_known || worker.has_served_stream) {
            connection.set_known(!was_known);
        }
    }
    if (!authorized) {
        instance.limiter.charge_work(query, microseconds);
    }
}

bool is_set(knotd_mod_t *mod, const char *section, const char *item) noexcept
{
    knotd_conf_t value = knotd_conf(mod, section, item, nullptr);
    const bool has_value = value.count != 0;
    knotd_conf_free(&value);
    return has_value;
}

} // namespace

bool serves_handshakes(knotd_mod_t *mod) noexcept
{
    return knot::has_protocol_hooks &&
           (is_set(mod, "\006server", "\012listen-tls") ||
            is_set(mod, "\006server", "\013listen-quic") ||
            knotd_conf(mod, "\003xdp", "\004quic", nullptr).single.boolean);
}

int add_work_hooks(knotd_mod_t *mod) noexcept
{
    return knot::add_protocol_hooks<before_work, after_work>(mod);
}

} // namespace xrrl
