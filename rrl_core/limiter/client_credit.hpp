// What one query's client has shown by retrying over a stream: its credit, and that it is known.
#pragma once

#include "rrl_core/limiter/account_keys.hpp"

namespace xrrl {

// Without retry-credit nobody has any credit.
class ClientCredit {
public:
    ClientCredit(const Commons &commons, const Query &query) noexcept
        : commons_(commons), query_(query)
    {
    }

    [[nodiscard]] bool is_known() const noexcept;
    [[nodiscard]] bool covers(std::uint32_t size) const noexcept;
    [[nodiscard]] CreditTable::Standing standing() const noexcept;

    // For a response over a stream.
    void earn(const Response &response) const noexcept;
    [[nodiscard]] CreditTable::SpendResult spend(std::uint32_t size, bool may_check) const noexcept;
    // For a truncated reply that is no check.
    void note_slip(std::uint32_t size) const noexcept;
    // Under overload a forged flood has all its victim's queries truncated, whatever their credit.
    // The retries must not be a windfall for it.
    void await_retry() const noexcept;

private:
    [[nodiscard]] bool is_on() const noexcept { return commons_.retry_credit != 0; }
    [[nodiscard]] const SharedTables &tables() const noexcept { return commons_.server->tables; }
    [[nodiscard]] CreditTable::Claim claim(Address client, std::uint32_t size) const noexcept;
    [[nodiscard]] std::uint64_t question() const noexcept;
    void remember_slip(std::uint16_t check_multiple) const noexcept;

    const Commons &commons_;
    const Query &query_;
};

} // namespace xrrl
