#include "module/load/list_place.hpp"

#include "module/load/schema.hpp"
#include "rrl_core/base/text.hpp"
#include "rrl_core/base/weak_index.hpp"

#include <algorithm>
#include <mutex>

namespace xrrl {
namespace {

// Elsewhere in knot.conf too, `default` is what applies where no id is given.
std::string section_id_of(const ModuleEntry &entry)
{
    return entry.id().empty() ? "default" : std::string(entry.id());
}

std::shared_ptr<const Config> shared(const Config &config)
{
    static std::mutex mutex;
    static WeakIndex<Config, const Config> all;
    const std::lock_guard lock(mutex);
    return all.find_or_make(config, [&] { return std::make_shared<const Config>(config); });
}

} // namespace

ListPlace::ListPlace(const ModuleReader &reader, const ModuleList &list, const ListPlace *previous)
    : config(shared(read_own_section(reader)))
{
    std::vector<std::size_t> own;
    for (std::size_t at = 0; at < list.size(); ++at) {
        if (list[at].role == ModuleEntry::Role::own) {
            own.push_back(at);
        }
    }
    std::vector<std::size_t> alike = own;
    std::erase_if(alike, [&](std::size_t at) {
        const std::string_view id = list[at].id();
        return own.size() > 1 && (id.empty() ? Config{} : read_section(reader, id)) != *config;
    });
    // The configuration has changed since Knot read the list, so another load will follow.
    if (alike.empty()) {
        entry = section_id = "xrrl";
        return;
    }
    const auto next = previous != nullptr && !previous->is_last
                          ? std::ranges::upper_bound(alike, previous->index)
                          : alike.begin();
    index = next != alike.end() ? *next : alike.front();
    entry = printable(list[index].text);
    section_id = section_id_of(list[index]);
    is_first = index == own.front();
    is_last = index == own.back();
    if (list[index].id().empty()) {
        config = shared(read_section(reader, section_id));
    }
    for (auto at = own.begin(); *at != index; ++at) {
        earlier.emplace_back(read_section(reader, section_id_of(list[*at])));
        if (section_id_of(list[*at]) == section_id) {
            earlier_of_section.push_back(earlier.back());
        }
    }
}

} // namespace xrrl
